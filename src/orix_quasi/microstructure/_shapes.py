"""The areas and shapes of grains."""

from typing import NamedTuple

import numpy as np
from orix.crystal_map import CrystalMap
from scipy.spatial import ConvexHull, QhullError

from orix_quasi._orix._maps import all_phase_ids, coordinates
from orix_quasi.microstructure._mesh import Mesh


class Shapes(NamedTuple):
    """The attributes of ``Grains`` of the same names."""

    areas: np.ndarray
    centroids: np.ndarray
    aspect_ratios: np.ndarray
    touches_edge: np.ndarray


def _beyond(points: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Return whether points (k, 2) lie outside the convex hull of others."""
    try:
        walls = ConvexHull(region).equations
    except QhullError:  # The region is a line or a point
        return ((points < region.min(axis=0)) | (points > region.max(axis=0))).any(axis=1)
    outside, slack = np.zeros(len(points), dtype=bool), 1e-6 * np.ptp(region)
    for wall in walls:
        outside |= points @ wall[:2] + wall[2] > slack
    return outside


def _at_edge(xmap: CrystalMap, mesh: Mesh, xy: np.ndarray) -> np.ndarray:
    """Return which points lie on the edge of the scan, or of the part in the data.

    The holes that a filter makes are no edge, nor is a phase that was left out whole.
    """
    kept, ids, at_edge = xmap.is_in_data, all_phase_ids(xmap), mesh.on_rim.copy()
    pairs = mesh.pairs[kept[mesh.pairs[:, 0]] != kept[mesh.pairs[:, 1]]]
    if len(pairs):
        inner, outer = np.where(kept[pairs[:, :1]], pairs, pairs[:, ::-1]).T
        outline = np.concatenate([xy[inner], xy[kept & mesh.on_rim]])
        may_continue = np.isin(ids[outer], [-1, *np.unique(ids[kept])])
        at_edge[inner[may_continue & _beyond(xy[outer], outline)]] = True
    return at_edge


def grain_shapes(xmap: CrystalMap, mesh: Mesh, labels: np.ndarray) -> Shapes:
    """Return the shapes of the grains, given the grain of every point or -1."""
    xy, points = np.column_stack(coordinates(xmap)), np.flatnonzero(labels >= 0)
    grain, cells = labels[points], mesh.areas[points]
    weights = np.nan_to_num(cells, nan=1.0)
    totals = np.bincount(grain, weights)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(grain, weights * values) / totals

    centroids = np.column_stack([mean(values) for values in xy[points].T])
    x, y = (xy[points] - centroids[grain]).T
    # With each cell's own moments, a rectangle has the ratio of its sides
    xx, yy = mean(x * x + cells * mesh.stretch / 12), mean(y * y + cells / mesh.stretch / 12)
    middle, reach = (xx + yy) / 2, np.hypot((xx - yy) / 2, mean(x * y))
    return Shapes(
        np.bincount(grain, cells).astype(float),
        centroids,
        np.sqrt((middle + reach) / (middle - reach)),
        np.bincount(grain, _at_edge(xmap, mesh, xy)[points]) > 0,
    )
