"""The patterns, detector and scan steps of a kikuchipy signal."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from orix_quasi._grid import unit_ratio
from orix_quasi.patterns._detector import check_detector, has_placeholder_pc
from orix_quasi.patterns._layout import MIN_SIZE

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD


def patterns_of(signal: EBSD) -> Any:
    """Return a signal's NumPy or Dask array, of shape (..., H, W)."""
    if not hasattr(signal, "axes_manager"):
        raise TypeError(
            f"Expected a kikuchipy EBSD signal, not {type(signal).__name__}; "
            "see kikuchipy.signals.EBSD(array)"
        )
    data = signal.data
    if not 2 <= data.ndim <= 4 or data.size == 0 or data.dtype.kind not in "buif":
        raise ValueError(
            "The signal must hold real-valued patterns on at most two navigation axes, "
            f"but has shape {data.shape} and type {data.dtype}"
        )
    if min(data.shape[-2:]) < MIN_SIZE:
        raise ValueError(
            f"Patterns must be at least {MIN_SIZE} pixels each way, not {data.shape[-2:]}"
        )
    return data


def detector_of(signal: EBSD, detector: EBSDDetector | None) -> EBSDDetector:
    """Return the detector to use, once it is known to fit the signal."""
    shape = patterns_of(signal).shape
    chosen: Any = getattr(signal, "detector", None) if detector is None else detector
    check_detector(chosen, shape[:-2])
    if tuple(chosen.shape) != shape[-2:]:
        raise ValueError(
            f"The detector's shape {tuple(chosen.shape)} must equal the patterns' shape "
            f"{shape[-2:]}"
        )
    if detector is None and has_placeholder_pc(chosen):
        warnings.warn(
            "The signal's detector has kikuchipy's placeholder projection centre "
            "(0.5, 0.5, 0.5). Pass a calibrated detector; see optimize_pc.",
            stacklevel=3,
        )
    return chosen


def scan_steps(signal: EBSD) -> dict[str, Any]:
    """Return the step sizes and unit of a signal's navigation axes."""
    axes = signal.axes_manager.navigation_axes[::-1]
    if not axes:
        return {}
    unit = axes[-1].units
    unit = unit if isinstance(unit, str) and unit not in ("", "<undefined>") else "px"
    steps = [
        (abs(getattr(axis, "scale", 1.0)) or 1.0) * (unit_ratio(str(axis.units), unit) or 1.0)
        for axis in axes
    ]
    return {"step_sizes": steps, "scan_unit": unit}
