"""Occupation domains: where a quasicrystal's atoms are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import gemmi
import numpy as np
from scipy import constants
from scipy.special import gamma

from orix_quasi.crystallography import _icosahedral as ico
from orix_quasi.crystallography._elements import element_symbol
from orix_quasi.crystallography._frame import Frame
from orix_quasi.symmetry._algebra import TAU

SITES = ("node", "body centre", "edge centre", "odd node", "odd body centre")


@dataclass(frozen=True)
class OccupationDomain:
    """A spherical shell of one element, around a site of the higher-dimensional cell.

    Wherever physical space cuts the shell, there is an atom. Larger shells thus
    mean more atoms.

    Parameters
    ----------
    site
        Fractional coordinates, one per index, or "node" for the origin. Each
        site of the cell must be listed, but for those that the centering adds.
        An icosahedral cell is the cube of edge ``a6d``, whatever the indices'
        convention, and has names for "body centre" and the six "edge centre"
        sites. If it is face-centred, these refer to the cube of half the edge,
        whose alternate corners and centres are "odd node" and "odd body centre".
    element
        A symbol such as "Al".
    occupancy
        Above 0 and at most 1.
    radii
        Inner and outer radius in perpendicular space, in Å. One number is a ball.
    b_factor
        Debye-Waller factor B in Å².

    Examples
    --------
    >>> domains = [oq.OccupationDomain("node", "Mn", 1, 5), ("node", "Al", 1, (5, 10.4))]
    >>> phase = oq.QuasiPhase.icosahedral("i", a6d=6.5, domains=domains)
    >>> round(phase.density, 2), round(phase.composition["Mn"], 2)
    (3.12, 0.11)
    """

    site: str | tuple[float, ...]
    element: str
    occupancy: float = 1.0
    radii: Any = None
    b_factor: float = 0.8

    def __post_init__(self) -> None:
        symbol = element_symbol(self.element)
        if symbol is None:
            raise ValueError(f"An occupation domain has the unknown element {self.element!r}")
        what = f"The domain of {symbol} at {self.site!r}"
        if isinstance(self.site, str):
            site: Any = self.site.lower().replace("center", "centre").replace("_", " ")
            if site not in SITES:
                raise ValueError(f"{what}: a site is a list of coordinates, or one of {SITES}")
        else:
            site = tuple(float(x) for x in np.ravel(self.site))
            if not np.isfinite(site).all():
                raise ValueError(f"{what} must have finite coordinates")
        radii = np.array([0, self.radii] if np.ndim(self.radii) == 0 else self.radii, dtype=float)
        if radii.shape != (2,) or not 0 <= radii[0] < radii[1] < np.inf:
            raise ValueError(f"{what} needs radii with 0 <= inner < outer, not {self.radii!r}")
        if not 0 < self.occupancy <= 1:
            raise ValueError(
                f"{what} needs an occupancy above 0 and at most 1, not {self.occupancy}"
            )
        if not 0.05 <= self.b_factor <= 10:
            raise ValueError(f"{what} needs a b_factor from 0.05 to 10 Å², not {self.b_factor}")
        values = site, symbol, float(self.occupancy), tuple(radii.tolist()), float(self.b_factor)
        for name, value in zip(self.__dataclass_fields__, values):
            object.__setattr__(self, name, value)


def cell_frame(frame: Frame) -> Frame:
    """Return the frame to which domains refer: Cahn's for any usual icosahedral one."""
    for convention, power in ico.INFLATION.items():
        axes = ico.parallel_axes(convention)
        size = np.linalg.norm(frame.reciprocal[0]) / np.linalg.norm(axes[0])
        if frame.size == 6 and np.allclose(frame.reciprocal, axes * size, atol=1e-4 * size):
            return Frame.cahn(TAU**power / (size * ico.PROJECTION_NORM), centering=frame.centering)
    return frame


def positions_of(domain: OccupationDomain, frame: Frame) -> np.ndarray:
    """Return the fractional coordinates (s, n) of a domain's sites."""
    size, site = frame.size, domain.site
    if not isinstance(site, str):
        if len(site) != size:
            raise ValueError(f"The site {site} must have {size} coordinates, one per index")
        return np.array([site])
    halved = frame.centering == "F"
    if site != "node" and (size != 6 or site.startswith("odd") and not halved):
        kind = "a face-centred icosahedral" if site.startswith("odd") else "an icosahedral"
        raise ValueError(f"Only {kind} phase has the site {site!r}; give coordinates")
    step = np.eye(size)
    if site == "edge centre":
        return np.concatenate([step, -step]) / 4 if halved else step / 2
    return (0.5 * ("body" in site) + step[:1] * ("odd" in site)) / (1 + halved)


def ball_volume(radius: float, dimensions: int) -> float:
    """Return the volume of a ball, or the area of a disc."""
    return float(np.pi ** (dimensions / 2) / gamma(dimensions / 2 + 1) * radius**dimensions)


def cells_per_volume(frame: Frame) -> float:
    """Return the primitive higher-dimensional cells per Å to the power of its dimensions."""
    module = frame._allowed
    embedding = np.hstack([module.reciprocal, module.perpendicular])
    return float(abs(np.linalg.det(module._generators @ embedding)))


def _as_domain(given: Any) -> OccupationDomain:
    if not isinstance(given, Mapping):
        return given if isinstance(given, OccupationDomain) else OccupationDomain(*given)
    known, needed = list(OccupationDomain.__dataclass_fields__), {"site", "element", "radii"}
    if not needed <= set(given) <= set(known):
        raise ValueError(f"A domain needs the keys {sorted(needed)} of {known}, not {list(given)}")
    return OccupationDomain(**given)


def checked_domains(domains: Iterable[Any], frame: Frame) -> tuple[OccupationDomain, ...]:
    """Return domains from themselves, tuples or dictionaries, if they fit a frame."""
    if not frame.perpendicular.size:
        raise ValueError("A periodic frame has no occupation domains; give atoms as `structure`")
    if isinstance(domains, OccupationDomain | Mapping | str):
        raise TypeError(f"domains must be a list of occupation domains, not {domains!r}")
    made = tuple(map(_as_domain, domains))
    shells = [(d, site) for d in made for site in positions_of(d, frame)]
    for domain, site in shells:
        sharing = []
        for other, place in shells:
            turns = frame._allowed._generators @ (place - site)
            covers = other.radii[0] <= domain.radii[0] * (1 + 1e-6) < other.radii[1]
            if covers and np.allclose(turns, np.rint(turns), atol=1e-3):
                sharing.append(other)
        if (total := sum(d.occupancy for d in sharing)) > 1.002:
            raise ValueError(
                f"The shells of {' and '.join(d.element for d in sharing)} at {domain.site!r} "
                f"overlap from {domain.radii[0]:g} Å on, with a total occupancy of {total:g}"
            )
    return made


def atoms_per_volume(domains: Iterable[OccupationDomain], frame: Frame) -> dict[str, float]:
    """Return each element's atoms per Å³, the commonest first."""
    frame, counts = cell_frame(frame), Counter[str]()
    for domain in domains:
        inner, outer = (ball_volume(r, frame.perpendicular.shape[1]) for r in domain.radii)
        volume = (outer - inner) * len(positions_of(domain, frame))
        counts[domain.element] += domain.occupancy * volume * cells_per_volume(frame)  # type: ignore[assignment]
    return dict(counts.most_common())


def mass_density(atoms: dict[str, float]) -> float:
    """Return the density in g/cm³ of so many atoms per Å³."""
    return sum(gemmi.Element(e).weight * n for e, n in atoms.items()) * 1e24 / constants.N_A
