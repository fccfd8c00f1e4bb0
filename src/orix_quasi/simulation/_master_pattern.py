"""Kinematical master patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from orix_quasi.crystallography._families import orbits
from orix_quasi.crystallography._frame import positive
from orix_quasi.crystallography._indices import first_occurrences
from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase, reflector_indices
from orix_quasi.simulation._intensities import model_intensities, model_reflectors
from orix_quasi.simulation._lambert import as_signal, lambert_directions
from orix_quasi.simulation._structure_factors import ATOMIC_VOLUME
from orix_quasi.symmetry._algebra import first_on_axis

if TYPE_CHECKING:
    from kikuchipy.signals import EBSDMasterPattern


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
    directions = lambert_directions(size).astype(np.float32)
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
        for normal in normals[first_on_axis(normals)]:
            inside = float(wavelength / (2 * d)) - np.abs(directions @ normal.astype(np.float32))
            upper += float(weight) * (inside / float(pixel) + 0.5).clip(0, 1)
    upper /= upper.max()
    return as_signal(upper, upper[::-1, ::-1], phase)
