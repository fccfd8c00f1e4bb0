"""Checks and geometry of a kikuchipy detector."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector

# What kikuchipy puts in a detector when a file has no projection centre
PLACEHOLDER_PC = (0.5, 0.5, 0.5)


def has_placeholder_pc(detector: EBSDDetector) -> bool:
    """Return whether a detector's projection centre is kikuchipy's default."""
    return bool(np.all(detector.pc == PLACEHOLDER_PC))


def check_detector(detector: EBSDDetector, shape: tuple[int, ...]) -> None:
    """Refuse a detector that has neither one projection centre nor one per point."""
    if not hasattr(detector, "sample_to_detector"):
        raise TypeError(f"Expected a kikuchipy EBSDDetector, not {type(detector).__name__}")
    given = tuple(detector.navigation_shape)
    size = int(np.prod(shape))
    squeezed = [tuple(n for n in s if n != 1) for s in (given, shape)]
    flat = detector.navigation_size == size and min(map(len, squeezed)) <= 1
    if detector.navigation_size != 1 and squeezed[0] != squeezed[1] and not flat:
        raise ValueError(
            f"The detector must have one projection centre, or one per point of the scan, "
            f"{shape}, but has {given}"
        )
    if not (np.isfinite(detector.pc).all() and (detector.pc[..., 2] > 0).all()):
        raise ValueError("The detector's projection centre must be finite, with PCz > 0")


def source_position(shape: tuple[int, int], pc: np.ndarray) -> np.ndarray:
    """Return x, y and distance of the source in pixels, for Bruker PCs (..., 3)."""
    rows, columns = shape
    return (pc - [0.5, 0.5, 0.0]) * [columns, -rows, rows]


def detector_matrix(detector: EBSDDetector) -> np.ndarray:
    """Return the matrix that takes sample vectors to the detector's x, y, z."""
    return detector.sample_to_detector.to_matrix().reshape(3, 3)
