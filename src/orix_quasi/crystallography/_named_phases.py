"""Phases by name, each with its source.

A quasicrystal's domains are a simple model with the alloy's composition and density, and no
refined structure. Where no density is published, a related crystal's volume per atom is taken.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from diffpy.structure import Atom, Lattice, Structure
from orix.crystal_map import Phase

from orix_quasi.crystallography._domains import (
    OccupationDomain,
    ball_volume,
    cell_frame,
    cells_per_volume,
    positions_of,
)
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.symmetry._algebra import TAU

# Å³ per atom: Al13Fe4 (Black, Acta Cryst. 8, 43) and Al7Cu2Fe (Bown and Brown, Acta Cryst. 9, 911)
_AL13FE4 = 15.489 * 8.0831 * 12.476 * np.sin(np.deg2rad(107.717)) / 102
_AL7CU2FE = 6.336**2 * 14.87 / 40

# For each site, its shells from the middle outwards: each element's share of all atoms
Shares = list[tuple[str | tuple[float, ...], list[dict[str, float]]]]


def _fill(phase: QuasiPhase, atomic_volume: float, shares: Shares) -> QuasiPhase:
    """Give a phase the domains that hold these shares, in so many Å³ per atom."""
    frame, domains = cell_frame(phase.frame), []
    hidden = frame.perpendicular.shape[1]
    total = sum(sum(shell.values()) for _, shells in shares for shell in shells)
    for site, shells in shares:
        count = len(positions_of(OccupationDomain(site, "Al", 1, 1), frame))
        per_share = 1 / (total * count * atomic_volume * cells_per_volume(frame))
        sizes = np.array([sum(shell.values()) for shell in shells])
        radii = (np.cumsum([0, *sizes]) * per_share / ball_volume(1, hidden)) ** (1 / hidden)
        for shell, size, *between in zip(shells, sizes, radii, radii[1:]):
            domains += [
                OccupationDomain(site, e, share / size, between) for e, share in shell.items()
            ]
    phase.domains = domains
    return phase


def _al_pd_mn(name: str) -> Phase:
    edge = 6.451
    shells = [
        ("node", "Mn", 0, 0.83),
        ("node", "Pd", 0.83, 1.26),
        ("node", "Al", 1.26, 1.55),
        ("odd node", "Mn", 0, 0.52),
        ("odd node", "Al", 0.52, 1.64),
        ("odd body centre", "Pd", 0, 0.71),
    ]
    domains = [(site, e, 1, (inner * edge, outer * edge)) for site, e, inner, outer in shells]
    return QuasiPhase.icosahedral(name, a6d=2 * edge, centering="F", domains=domains)


def _al_cu_fe(name: str) -> Phase:
    # The sites hold 44, 52 and 4% of the atoms, as in Al-Pd-Mn, with Cu for Pd and Fe for Mn
    shares: Shares = [
        ("node", [{"Fe": 10}, {"Cu": 20}, {"Al": 14}]),
        ("odd node", [{"Fe": 3}, {"Al": 49}]),
        ("odd body centre", [{"Cu": 4}]),
    ]
    return _fill(QuasiPhase.icosahedral(name, a6d=12.64, centering="F"), _AL7CU2FE, shares)


def _ti_zr_ni(name: str) -> Phase:
    # Å³ per atom of the pure metals, from their cells
    volume = 0.45 * 17.65 + 0.38 * 23.28 + 0.17 * 10.94
    # The 1/1 approximant's cube holds 162 atoms, and has an edge of 2 τ² / √(2 + τ) tile edges
    tile = (162 * volume) ** (1 / 3) * np.sqrt(2 + TAU) / (2 * TAU**2)
    # Per vertex of the tiling there are three edges, and 2 / τ large atoms inside the long tiles
    shares: Shares = [
        ("node", [{"Ni": 17, "Ti": 2}]),
        ("edge centre", [{"Ti": 43, "Zr": 14}]),
        ("body centre", [{"Zr": 24}]),
    ]
    return _fill(QuasiPhase.icosahedral(name, quasilattice_constant=tile), volume, shares)


def _decagonal(name: str, aluminium: float, others: dict[str, float]) -> Phase:
    """Return two flat layers, which a ten-fold screw axis relates.

    Of all pairs of sites on the cell's diagonal, this one leaves no two atoms too close.
    """
    rest = 45 - sum(others.values())
    shares: Shares = []
    for sign in (1, -1):
        shares += [
            ((*[sign * 2 / 5] * 4, sign / 4), [others, {"Al": rest}]),
            ((*[sign * 4 / 5] * 4, sign / 4), [{"Al": aluminium - rest}]),
        ]
    return _fill(QuasiPhase.decagonal(name), _AL13FE4, shares)


def _metal(name: str, space_group: int, cell: list[float], site: list[float], b: float) -> Phase:
    atom = Atom(name, site, Uisoequiv=b / (8 * np.pi**2))
    return Phase(name, space_group, structure=Structure([atom], Lattice(*cell)))


class _Entry(NamedTuple):
    make: Callable[[str], Phase]
    color: str
    source: str


_METALS = "cell and Debye-Waller factor from EMsoft's SHT database (Carnegie Mellon University)"
_PHASES = {
    "i-AlCuFe": _Entry(
        _al_cu_fe,
        "tab:blue",
        "Al63Cu24Fe13 and its lattice: Bindi et al., Am. Mineral. 96, 928 (2011). "
        "Volume per atom as in Al7Cu2Fe",
    ),
    "i-AlPdMn": _Entry(
        _al_pd_mn,
        "tab:blue",
        "Al71Pd21Mn8: lattice and spherical shells in the manner of Boudard et al. (1992)",
    ),
    "i-TiZrNi": _Entry(
        _ti_zr_ni,
        "tab:blue",
        "Ti45Zr38Ni17, of the Bergman type: Hennig et al., Phys. Rev. B 67, 134202 (2003). The "
        "lattice is derived from the pure metals' volumes, and may be 2% off",
    ),
    "d-AlNiCo": _Entry(
        lambda name: _decagonal(name, 72, {"Ni": 20, "Co": 8}),
        "tab:purple",
        "Al72Ni20Co8: Takakura et al., Acta Cryst. A57, 576 (2001). Lattice and reflectors as in "
        "decagonite, volume per atom as in Al13Fe4",
    ),
    "decagonite": _Entry(
        lambda name: _decagonal(name, 71, {"Ni": 24, "Fe": 5}),
        "tab:purple",
        "Al71Ni24Fe5, lattice and reflectors: Bindi et al., Sci. Rep. 5, 9111 (2015). "
        "Volume per atom as in Al13Fe4",
    ),
    "Al": _Entry(
        lambda name: _metal(name, 225, [4.0496] * 3 + [90] * 3, [0, 0, 0], 0.799),
        "tab:orange",
        _METALS,
    ),
    "Mg": _Entry(
        lambda name: _metal(
            name, 194, [3.2093, 3.2093, 5.2103, 90, 90, 120], [1 / 3, 2 / 3, 0.25], 1.855
        ),
        "tab:green",
        _METALS,
    ),
}
PHASE_NAMES = tuple(_PHASES)
_OTHER_NAMES = {"aluminium": "Al", "aluminum": "Al", "magnesium": "Mg", "icosahedrite": "i-AlCuFe"}


def _key(name: str) -> str:
    return re.sub(r"[\s_‐-―-]", "", name).lower()


def find_phase_name(name: object) -> str | None:
    """Return the name under which a phase is listed, or None."""
    names = {_key(known): known for known in _PHASES} | _OTHER_NAMES
    return names.get(_key(name)) if isinstance(name, str) else None


def get_phase(name: str) -> Phase:
    """Return a phase by name, ready to index and to simulate.

    Parameters
    ----------
    name
        "i-AlCuFe", "i-AlPdMn", "i-TiZrNi", "d-AlNiCo", "decagonite", "Al" or
        "Mg". Letter case, spaces and hyphens do not matter.

    Returns
    -------
    orix.crystal_map.Phase
        A new phase, whose attribute ``source`` says where its numbers come from.
        A quasicrystal is a :class:`QuasiPhase`. Its occupation domains are a
        simple model with the right composition and density, and no refined
        structure.

    Examples
    --------
    >>> phase = oq.get_phase("d-alnico")
    >>> phase.name, phase.point_group.name, round(phase.composition["Al"], 2)
    ('d-AlNiCo', '10/mmm', 0.72)
    """
    known = find_phase_name(name)
    if known is None:
        raise ValueError(f"Unknown phase {name!r}; the known ones are {', '.join(_PHASES)}")
    entry = _PHASES[known]
    phase = entry.make(known)
    phase.color, phase.source = entry.color, entry.source
    return phase
