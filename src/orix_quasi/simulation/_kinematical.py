"""Master patterns in which each band is a flat stripe."""

import numpy as np
from numpy.typing import ArrayLike

from orix_quasi.crystallography._families import orbits
from orix_quasi.crystallography._indices import first_occurrences
from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase, reflector_indices
from orix_quasi.simulation._intensities import model_intensities, model_reflectors
from orix_quasi.simulation._lambert import lambert_directions
from orix_quasi.symmetry._algebra import first_on_axis


def kinematical_image(
    phase: QuasiPhase,
    energy: float,
    reflectors: FrameMiller | ArrayLike | None,
    intensities: ArrayLike | None,
    size: int,
    min_dspacing: float,
    element: str,
    atomic_volume: float,
) -> np.ndarray:
    """Return the upper hemisphere (size, size); see ``simulate_master_pattern``."""
    from diffsims.utils.sim_utils import get_electron_wavelength

    directions = lambert_directions(size).astype(np.float32)
    wavelength = get_electron_wavelength(energy)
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
        for normal in normals[first_on_axis(normals)]:
            inside = float(wavelength / (2 * d)) - np.abs(directions @ normal.astype(np.float32))
            upper += float(weight) * (inside / float(pixel) + 0.5).clip(0, 1)
    return upper / upper.max()
