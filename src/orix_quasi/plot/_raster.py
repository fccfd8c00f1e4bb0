"""Turning the points of any grid into an image."""

import numpy as np
from scipy.spatial import KDTree

from orix_quasi._grid import find_grid

_MAX_PIXELS = 1600


def point_image(
    x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """Return the point at each pixel, or -1, and the image's left, right, bottom and top."""
    grid = find_grid(x, y)
    if grid is not None:
        dy, dx = (step or max(grid.steps) or 1.0 for step in grid.steps)
        return grid.point_image(), (
            x.min() - dx / 2,
            x.max() + dx / 2,
            y.max() + dy / 2,
            y.min() - dy / 2,
        )
    tree = KDTree(np.column_stack([x, y]))
    distances = tree.query(tree.data[:: 1 + len(x) // 5000], k=min(len(x), 4))[0]
    spacing = float(np.median(distances[:, -1])) or 1.0
    left, right, top, bottom = (
        x.min() - spacing / 2,
        x.max() + spacing / 2,
        y.min() - spacing / 2,
        y.max() + spacing / 2,
    )
    pixel = max(spacing / 8, max(right - left, bottom - top) / _MAX_PIXELS)
    centres = np.meshgrid(
        np.arange(left + pixel / 2, right, pixel), np.arange(top + pixel / 2, bottom, pixel)
    )
    nearest = tree.query(
        np.stack(centres, axis=-1), distance_upper_bound=1.5 * max(spacing, pixel), workers=-1
    )[1]
    rows, columns = nearest.shape
    return np.where(nearest < len(x), nearest, -1), (
        left,
        left + columns * pixel,
        top + rows * pixel,
        top,
    )
