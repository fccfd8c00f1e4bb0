"""Intensities of reflections from a cut-and-project model."""

import numpy as np

from orix_quasi.crystallography._domains import ball_volume, cells_per_volume
from orix_quasi.crystallography._frame import Frame
from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.crystallography._scattering import scattering_factor
from orix_quasi.simulation._quasicrystal import ball_transform

# The window's transform is followed to this argument, about its first zero
_REACH = 4.0


def window_radius(frame: Frame, atomic_volume: float) -> float:
    """Return the radius in Å of the ball in perpendicular space that gives a volume per atom."""
    hidden = frame.perpendicular.shape[1]
    if hidden == 0:
        return 0.0
    return float(
        (atomic_volume * cells_per_volume(frame) * ball_volume(1, hidden)) ** (-1 / hidden)
    )


def model_reflectors(phase: QuasiPhase, min_dspacing: float, atomic_volume: float) -> FrameMiller:
    """Return the families to which the model gives a noticeable intensity."""
    radius = window_radius(phase.frame, atomic_volume)
    return phase.families(min_dspacing, _REACH / (2 * np.pi * radius) if radius else 0.0)


def model_intensities(g: FrameMiller, element: str, atomic_volume: float) -> np.ndarray:
    """Return |F| for one kind of atom, in a ball-shaped window on each lattice node.

    As in kikuchipy's kinematical patterns, a band's intensity is |F|, not |F|².
    """
    factor = scattering_factor(element, g.norm)
    if factor is None:
        raise ValueError(f"There is no scattering factor for element {element!r}")
    hidden, radius = g.frame.perpendicular.shape[1], window_radius(g.frame, atomic_volume)
    if hidden == 0:
        return factor
    lengths = np.linalg.norm(g.perpendicular_component, axis=-1)
    return np.abs(factor * ball_transform(radius, lengths, hidden)) / ball_volume(radius, hidden)
