"""Which points of a map touch, and along what."""

import numpy as np
from orix.crystal_map import CrystalMap
from scipy.spatial import Delaunay, KDTree

from orix_quasi._grid import find_grid
from orix_quasi._orix._maps import all_phase_ids, coordinates


def _scattered(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the touching pairs of points off a grid, and their shared edges."""
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if len(points) < 4 or spread[-1] <= 1e-7 * spread[0]:
        order = np.argsort(centred @ axes[0])
        pairs = np.column_stack([order[:-1], order[1:]])
        return pairs, _bisectors(points[pairs], 1.0)
    mesh = Delaunay(centred, qhull_options="QJ")
    triangles, corner = np.nonzero(mesh.neighbors < np.arange(len(mesh.simplices))[:, None])
    pairs = np.column_stack([mesh.simplices[triangles, (corner + k) % 3] for k in (1, 2)])
    other, middles = mesh.neighbors[triangles, corner], points[pairs].mean(axis=1)
    spacing = KDTree(points).query(points, k=4)[0][:, -1]
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    near = lengths < 1.5 * spacing[pairs].max(axis=1)
    # An edge joins the centres of the triangles on its two sides. The slivers along
    # the rim of a scan, and the outside (-1), have none.
    centres, is_sliver = (
        points[mesh.simplices].mean(axis=1),
        np.zeros(len(mesh.simplices) + 1, bool),
    )
    is_sliver[[-1, *triangles[~near], *other[~near]]] = True
    ends = [np.where(is_sliver[side, None], middles, centres[side]) for side in (triangles, other)]
    return pairs[near], np.stack(ends, axis=1)[near]


def _bisectors(ends: np.ndarray, aspect: np.ndarray | float) -> np.ndarray:
    half = (ends[:, 1] - ends[:, 0])[:, ::-1] * [0.5, -0.5] * aspect
    middle = ends.mean(axis=1)
    return np.stack([middle - half, middle + half], axis=1)


def indexed_neighbors(xmap: CrystalMap) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids (k, 2) of touching indexed points, and their edges (k, 2, xy)."""
    x, y = coordinates(xmap)
    points, grid = np.column_stack([x, y]), find_grid(x, y)
    if grid is None:
        pairs, edges = _scattered(points)
    else:
        image = grid.point_image()
        sides = [(image[:, :-1], image[:, 1:]), (image[:-1], image[1:])]
        pairs = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides])
        pairs = pairs[(pairs >= 0).all(axis=1)]
        ratio = grid.steps[1] / grid.steps[0] if all(grid.steps) else 1.0
        edges = _bisectors(points[pairs], np.array([ratio, 1 / ratio]))
    keep = (xmap.is_in_data & (all_phase_ids(xmap) != -1))[pairs].all(axis=1)
    return pairs[keep], edges[keep]
