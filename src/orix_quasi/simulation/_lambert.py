"""The square Lambert grid of kikuchipy's master patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from orix_quasi.crystallography._phase import QuasiPhase

if TYPE_CHECKING:
    from kikuchipy.signals import EBSDMasterPattern


def lambert_directions(size: int) -> np.ndarray:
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


def as_signal(upper: np.ndarray, lower: np.ndarray, phase: QuasiPhase) -> EBSDMasterPattern:
    from kikuchipy.signals import EBSDMasterPattern

    data = np.stack([upper, lower]).astype(np.float32)
    signal = EBSDMasterPattern(
        data, projection="lambert", hemisphere="both", phase=phase.deepcopy()
    )
    for axis, name in zip(signal.axes_manager._axes, ("hemisphere", "height", "width")):
        axis.name = name
    return signal
