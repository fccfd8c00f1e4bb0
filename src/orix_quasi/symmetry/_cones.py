"""Convex cones, which bound fundamental sectors (3D) and zones (4D)."""

import numpy as np
from scipy.spatial import ConvexHull


def bounding_normals(normals: np.ndarray, interior: np.ndarray) -> np.ndarray:
    """Return those inward normals (k, d) that are faces of their cone.

    ``interior`` is any point strictly inside. Scaled onto the plane
    ``n . interior = 1``, the faces are the corners of the normals' hull.
    """
    if len(normals) < 2:
        return normals
    points = normals / (normals @ interior)[:, None]
    points -= points.mean(axis=0)
    _, spread, axes = np.linalg.svd(points, full_matrices=False)
    points = points @ axes[spread > 1e-8].T
    if points.shape[1] == 0:
        return normals[:1]
    if points.shape[1] == 1:
        return normals[[points.argmin(), points.argmax()]]
    return normals[np.sort(ConvexHull(points.round(11)).vertices)]


def voronoi_normals(operations: np.ndarray, center: np.ndarray) -> np.ndarray:
    """Return the normals of the directions nearer to ``center`` than to its
    images under the matrices ``operations`` (g, 3, 3): a fundamental sector.
    """
    normals = center - operations @ center
    lengths = np.linalg.norm(normals, axis=1)
    moved = lengths > 1e-8
    return bounding_normals(normals[moved] / lengths[moved, None], center)
