"""Intensities of reflections from a cut-and-project model."""

import numpy as np
from scipy.special import gamma, jv

from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.crystallography._scattering import scattering_factor

# The window's transform is followed to this argument, about its first zero
_REACH = 4.0


def window_radius(phase: QuasiPhase, atomic_volume: float) -> float:
    """Return the radius in Å of the ball in perpendicular space that gives a density.

    The atoms per volume are the ball's volume times that of the reciprocal cell.
    """
    module = phase.frame._allowed
    hidden = module.perpendicular.shape[1]
    if hidden == 0:
        return 0.0
    embedding = np.hstack([module.reciprocal, module.perpendicular])
    volume = 1 / (atomic_volume * abs(np.linalg.det(module._generators @ embedding)))
    return float((volume * gamma(hidden / 2 + 1)) ** (1 / hidden) / np.sqrt(np.pi))


def model_reflectors(phase: QuasiPhase, min_dspacing: float, atomic_volume: float) -> FrameMiller:
    """Return the families to which the model gives a noticeable intensity."""
    radius = window_radius(phase, atomic_volume)
    return phase.families(min_dspacing, _REACH / (2 * np.pi * radius) if radius else 0.0)


def model_intensities(g: FrameMiller, element: str, atomic_volume: float) -> np.ndarray:
    """Return |F| for one kind of atom, in a ball-shaped window on each lattice node.

    As in kikuchipy's kinematical patterns, a band's intensity is |F|, not |F|².
    """
    factor = scattering_factor(element, g.norm)
    if factor is None:
        raise ValueError(f"There is no scattering factor for element {element!r}")
    order = g.frame.perpendicular.shape[1] / 2
    if order == 0:
        return factor
    x = (
        2
        * np.pi
        * window_radius(g.phase, atomic_volume)
        * np.linalg.norm(g.perpendicular_component, axis=-1)
    )
    x = np.maximum(x, 1e-6)
    return np.abs(factor * gamma(order + 1) * jv(order, x) * (2 / x) ** order)
