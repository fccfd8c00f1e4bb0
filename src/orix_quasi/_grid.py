"""Where the points of a scan lie: on a rectangular grid or not, and in what unit."""

import warnings
from dataclasses import dataclass

import numpy as np

# A grid may have this many cells per point, or else the points count as scattered
_MAX_SPARSENESS = 20
_MICRONS = {"nm": 1e-3, "um": 1.0, "micron": 1.0, "microns": 1.0, "mm": 1e3, "m": 1e6}


@dataclass(frozen=True)
class Grid:
    """The cell of each point in a rectangular grid."""

    rows: np.ndarray
    columns: np.ndarray
    shape: tuple[int, int]
    steps: tuple[float, float]  # dy, dx; 0 along an axis of one cell

    def point_image(self) -> np.ndarray:
        """Return each cell's point, or -1."""
        image = np.full(self.shape, -1)
        image[self.rows, self.columns] = np.arange(len(self.rows))
        return image


def _axis(values: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the cell of each coordinate and the step, if they are evenly spaced."""
    offsets = values - values.min()
    gaps = np.diff(np.unique(offsets))
    gaps = gaps[gaps > 1e-6 * offsets.max()]
    if len(gaps) == 0:
        return np.zeros(len(values), dtype=int), 0.0
    step = offsets.max() / np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum()
    cells = np.rint(offsets / step)
    return (cells.astype(int), float(step)) if np.abs(offsets / step - cells).max() < 0.02 else None


def find_grid(x: np.ndarray, y: np.ndarray) -> Grid | None:
    """Return the grid that the points lie on, or None for hexagonal or irregular ones."""
    down, across = _axis(y), _axis(x)
    if down is None or across is None:
        return None
    (rows, dy), (columns, dx) = down, across
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if shape[0] * shape[1] > _MAX_SPARSENESS * len(x):
        return None
    # A hexagonal grid fills the cells of one colour of a chessboard
    if min(shape) > 1 and np.ptp((rows + columns) % 2) == 0:
        return None
    if np.bincount(rows * shape[1] + columns).max() > 1:
        return None
    return Grid(rows, columns, shape, (dy, dx))


def map_coordinates(x: np.ndarray, y: np.ndarray | None) -> dict[str, np.ndarray | None]:
    """Return flat copies for a map. orix needs a rectangular grid to start at the origin."""
    xs, ys = x.flatten(), np.zeros(x.size) if y is None else y.flatten()
    down = np.diff(ys)
    in_order = ((down > 0) | (down == 0) & (np.diff(xs) > 0)).all()
    if (not in_order or xs.min() or ys.min()) and find_grid(xs, ys) is not None:
        if not in_order:
            warnings.warn(
                "The points lie on a grid, but not row by row with x and y rising, so orix's "
                "plots and slices of this map will be scrambled. Sort the bands; plot_map needs "
                "no order.",
                stacklevel=3,
            )
        xs, ys = xs - xs.min(), ys - ys.min()
    return {"x": xs, "y": None if y is None else ys}


def unit_ratio(unit: str, other: str) -> float | None:
    """Return how many of the other unit of length make one, or None if that is unknown."""
    first, second = (u.lower().replace("µ", "u").replace("μ", "u") for u in (unit, other))
    if first in _MICRONS and second in _MICRONS:
        return _MICRONS[first] / _MICRONS[second]
    return 1.0 if first == second else None
