"""How patterns of one shape and mask are binned and flattened."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

LANES = 16  # Patterns side by side in memory
MIN_SIZE = 16
SIZE = 64  # Binned size to aim for

_KNOT_SPACING = 0.2  # Of the background spline, in pattern sizes


class Layout(NamedTuple):
    """Tables for patterns of one shape, binned to h x w."""

    binning: int
    corner: tuple[int, int]  # First row and column in use
    centre: tuple[float, float]  # x and y of the binned image's centre, in pixels
    pixel_weights: np.ndarray  # (h b, w b), to average unmasked pixels; empty if no mask
    valid: np.ndarray  # (h, w), 1 or 0
    n_valid: int
    spline_first: np.ndarray  # (2, max(h, w)): first of four cubic B-splines at a column, a row
    spline_values: np.ndarray  # (2, max(h, w), 4)
    spline_solver: np.ndarray  # (ky, kx, ky kx): inverse of the normal matrix


def binned_layout(
    shape: tuple[int, int], size: int = SIZE
) -> tuple[int, tuple[int, int], tuple[int, int]]:
    """Return the binning, the first pixel in use, and the binned shape."""
    binning = max(1, min(round(np.sqrt(shape[0] * shape[1]) / size), min(shape) // 32))
    rows, columns = shape
    return (
        binning,
        (rows % binning // 2, columns % binning // 2),
        (rows // binning, columns // binning),
    )


def _splines(valid: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tables of a least-squares spline surface through the valid pixels.

    Unlike a blur, a fit leaves no bright or dark rim on a sloping background.
    """
    first = np.zeros((2, max(valid.shape)), dtype=np.int64)
    values = np.zeros((2, max(valid.shape), 4), dtype=np.float32)
    designs = []
    for view, length in enumerate(valid.shape[::-1]):
        spans = max(1, round(length / (_KNOT_SPACING * size)))
        position = (np.arange(length) + 0.5) * spans / length
        design = BSpline.design_matrix(position, np.arange(-3.0, spans + 4), 3).toarray()
        first[view, :length] = position.astype(int)
        values[view, :length] = np.take_along_axis(
            design, first[view, :length, None] + np.arange(4), 1
        )
        designs.append(design)
    across, down = designs
    basis = np.kron(down, across)[valid.ravel() > 0]
    solver = np.linalg.pinv(basis.T @ basis, rcond=1e-6, hermitian=True)
    return first, values, solver.reshape(down.shape[1], across.shape[1], -1).astype(np.float32)


@lru_cache(maxsize=4)
def _layout(shape: tuple[int, int], mask: bytes, size: int) -> Layout:
    binning, (top, left), (h, w) = binned_layout(shape, size)
    valid, pixel_weights = np.ones((h, w), dtype=bool), np.zeros((0, 0))
    if mask:
        masked = np.frombuffer(mask, bool).reshape(shape)
        used = ~masked[top : top + h * binning, left : left + w * binning]
        counts = used.reshape(h, binning, w, binning).sum(axis=(1, 3))
        valid = 2 * counts >= binning**2
        pixel_weights = used * np.kron(valid / np.maximum(counts, 1), np.ones((binning, binning)))
    if valid.sum() < MIN_SIZE**2 / 2:
        raise ValueError("The signal mask leaves too few pixels; True means masked out")
    return Layout(
        binning,
        (top, left),
        (left + (w * binning - shape[1]) / 2, (shape[0] - h * binning) / 2 - top),
        pixel_weights.astype(np.float32),
        valid.astype(np.float32),
        int(valid.sum()),
        *_splines(valid, float(np.sqrt(h * w))),
    )


def layout_for(shape: tuple[int, int], mask: np.ndarray | None, size: int = SIZE) -> Layout:
    """Return the layout that bins to about ``size``; ``mask`` is True for pixels to ignore."""
    return _layout(shape, mask.tobytes() if mask is not None and mask.any() else b"", size)
