"""Master patterns, simulated or built from indexed patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap
from orix.quaternion import Orientation
from scipy.ndimage import distance_transform_edt, map_coordinates

from orix_quasi._maps import best_quaternions, ids_of_patterns, single_phase_id
from orix_quasi.bands._detect import detector_of, patterns_of
from orix_quasi.bands._streaming import take
from orix_quasi.crystallography._families import orbits
from orix_quasi.crystallography._frame import positive
from orix_quasi.crystallography._indices import first_occurrences
from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase, reflector_indices
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.simulation._intensities import ATOMIC_VOLUME, model_intensities, model_reflectors

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD, EBSDMasterPattern


def _lambert_directions(size: int) -> np.ndarray:
    """Return the upper hemisphere's unit vectors (size, size, 3) on the square
    Lambert grid, with x along the columns and y along the rows.
    """
    if not isinstance(size, int | np.integer) or not 11 <= size <= 4001:
        raise ValueError(f"size must be an integer from 11 to 4001, not {size!r}")
    x, y = np.meshgrid(*[np.linspace(-1, 1, size)] * 2)
    wide = np.abs(x) >= np.abs(y)
    major, minor = np.where(wide, x, y), np.where(wide, y, x)
    angle = np.pi / 4 * minor / np.where(major == 0, 1, major)
    radius = major * np.sqrt(2 - major**2)
    along, across = radius * np.cos(angle), radius * np.sin(angle)
    return np.stack(
        [np.where(wide, along, across), np.where(wide, across, along), 1 - major**2], axis=-1
    )


def _as_signal(upper: np.ndarray, lower: np.ndarray, phase: QuasiPhase) -> EBSDMasterPattern:
    from kikuchipy.signals import EBSDMasterPattern

    data = np.stack([upper, lower]).astype(np.float32)
    signal = EBSDMasterPattern(
        data, projection="lambert", hemisphere="both", phase=phase.deepcopy()
    )
    for axis, name in zip(signal.axes_manager._axes, ("hemisphere", "height", "width")):
        axis.name = name
    return signal


def simulate_master_pattern(
    phase: QuasiPhase,
    energy: float = 20.0,
    *,
    reflectors: FrameMiller | ArrayLike | None = None,
    intensities: ArrayLike | None = None,
    size: int = 401,
    min_dspacing: float = 1.0,
    element: str = "Al",
    atomic_volume: float = ATOMIC_VOLUME,
) -> EBSDMasterPattern:
    """Simulate a kinematical master pattern.

    Each reflection adds its intensity within its Bragg angle of its plane. Unless
    intensities are given, they come from a cut-and-project model: one kind of
    atom on the nodes of the higher-dimensional lattice, with a ball-shaped
    window that gives the atomic volume. It has the right symmetry and band
    widths, but is no structure of a real alloy.

    Parameters
    ----------
    phase
        A phase whose frame has its physical scale, in Å.
    energy
        Beam energy in keV.
    reflectors
        One reflection of each family, shape (k, n). By default the phase's own
        if ``intensities`` is given, and else all that the model finds.
    intensities
        Intensity of each family, shape (k,).
    size
        Pixels along a side of each hemisphere.
    min_dspacing
        Smallest spacing that the model includes, in Å.
    element
        The model's atom, whose scattering factor comes from diffsims.
    atomic_volume
        The model's volume per atom in Å³; aluminium's by default.

    Returns
    -------
    kikuchipy.signals.EBSDMasterPattern
        Both hemispheres in the square Lambert projection, shape
        (2, size, size), with values from 0 to 1.
    """
    from diffsims.utils.sim_utils import get_electron_wavelength

    if not isinstance(phase, QuasiPhase):
        raise TypeError("phase must be a QuasiPhase; kikuchipy simulates periodic phases")
    directions = _lambert_directions(size).astype(np.float32)
    wavelength = get_electron_wavelength(positive(energy, "energy"))
    positive(atomic_volume, "atomic_volume")
    if reflectors is None and intensities is not None:
        reflectors = phase.reflectors
        if reflectors is None:
            raise ValueError("intensities need reflectors, and the phase has none")
    if (
        intensities is None
        and phase.reflectors is not None
        and phase.reflectors.dspacing.max() < 0.7
    ):
        raise ValueError(
            f"The reflectors of {phase.name!r} have spacings below 0.7 Å, so its frame has no "
            "physical scale. Give one, as in QuasiPhase.icosahedral(name, a6d=...)"
        )
    if reflectors is None:
        g = model_reflectors(phase, min_dspacing, atomic_volume)
    else:
        g = FrameMiller(reflector_indices(reflectors, phase), phase)
    if g.size == 0 or (g.dspacing < wavelength).any():
        raise ValueError(
            f"No reflection, or one with a spacing below the wavelength {wavelength:.3f} Å"
        )
    weights = np.asarray(
        model_intensities(g, element, atomic_volume) if intensities is None else intensities,
        dtype=float,
    )
    if (
        weights.shape != g.shape
        or not ((weights >= 0) & (weights < np.inf)).all()
        or not weights.any()
    ):
        raise ValueError(
            f"intensities must be {g.size} finite values, none negative and not all zero"
        )

    upper = np.zeros((size, size), dtype=np.float32)
    pixel = np.sqrt(2 * np.pi) / size  # Radians; the edges fade over this width
    laue = g.frame.integer_matrices(phase.point_group.laue)
    for orbit, weight, d in zip(
        orbits(g.frame, g.indices, laue), weights / weights.max(), g.dspacing
    ):
        if weight < 0.03 and intensities is None:
            continue
        normals = orbit[first_occurrences(orbit)] @ g.frame.reciprocal * d
        for normal in normals[~np.tril(normals @ normals.T < 1e-9 - 1, -1).any(axis=1)]:
            inside = float(wavelength / (2 * d)) - np.abs(directions @ normal.astype(np.float32))
            upper += float(weight) * (inside / float(pixel) + 0.5).clip(0, 1)
    upper /= upper.max()
    return _as_signal(upper, upper[::-1, ::-1], phase)


def master_pattern_from_patterns(
    signal: EBSD,
    xmap: CrystalMap,
    detector: EBSDDetector | None = None,
    *,
    phase_id: int | None = None,
    n_patterns: int = 50,
    size: int = 301,
) -> EBSDMasterPattern:
    """Build a master pattern from indexed patterns, with no structure model.

    kikuchipy lays the patterns on the sphere under every rotation of the Laue
    group, and they are averaged with their inversions.

    Parameters
    ----------
    signal
        Background-corrected patterns.
    xmap
        Their map.
    detector
        By default the signal's.
    phase_id
        The phase to use. Needed if the map has points of several.
    n_patterns
        Most patterns to use, spread over the better half by ``scores``.
    size
        Pixels along a side of each hemisphere.

    Returns
    -------
    kikuchipy.signals.EBSDMasterPattern
        Both hemispheres in the square Lambert projection, shape
        (2, size, size), with values from 0 to 1.
    """
    data, detector = patterns_of(signal), detector_of(signal, detector).deepcopy()
    directions = _lambert_directions(size)
    ids = ids_of_patterns(xmap, int(np.prod(data.shape[:-2])), "signal")
    phase_id = single_phase_id(xmap, phase_id)
    phase, chosen = xmap.phases[phase_id], np.flatnonzero(xmap.phase_id == phase_id)
    if "scores" in xmap.prop and len(chosen) > n_patterns:
        scores = xmap.scores.reshape(xmap.size, -1)[chosen, 0]
        chosen = np.sort(chosen[np.argsort(-scores)[: max(len(chosen) // 2, n_patterns)]])
    points = xmap.id[chosen[np.unique(np.linspace(0, len(chosen) - 1, n_patterns).astype(int))]]

    patterns = take(data, np.searchsorted(ids, points)).astype(float)
    patterns -= patterns.mean(axis=(1, 2), keepdims=True)
    patterns /= np.maximum(patterns.std(axis=(1, 2), keepdims=True), 1e-30)
    if detector.navigation_size > 1:
        detector.pc = detector.pc.reshape(-1, 3)[np.searchsorted(ids, points)]
    quaternions = best_quaternions(xmap)[points]
    orientations = Orientation(quaternions, point_group_of(phase).laue)
    sphere = detector.to_stereo(
        patterns,
        orientations,
        size,
        symmetrize=True,
        exclude_outside_equator=False,
        show_progressbar=False,
    ).data

    both = np.ma.masked_invalid([sphere[0], sphere[1, ::-1, ::-1]]).mean(axis=0)
    unseen = np.ma.getmaskarray(both)
    if unseen.mean() > 0.1:
        raise ValueError(
            f"The patterns leave {unseen.mean():.0%} of the sphere unseen; use more grains"
        )
    nearest = distance_transform_edt(unseen, return_distances=False, return_indices=True)
    # The stereographic image has y up, unlike the Lambert one
    x, y = np.moveaxis(directions[..., :2] / (1 + directions[..., 2:]), -1, 0)
    upper = map_coordinates(
        both.data[tuple(nearest)],
        np.stack([1 - y, 1 + x]) * (size - 1) / 2,
        order=1,
        mode="nearest",
    )
    upper = (upper - upper.min()) / np.ptp(upper)
    return _as_signal(upper, upper[::-1, ::-1], phase)
