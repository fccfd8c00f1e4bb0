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


def sector_normals(operations: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return the normals of a fundamental sector that touches z.

    A Laue group's then lies in the upper hemisphere, as orix's keys need. Of the
    directions nearer to z than to its images, the sector takes those around
    ``direction``.
    """
    z = np.array([0.0, 0.0, 1.0])
    caps = z - operations @ z
    fixed = np.linalg.norm(caps, axis=1) < 1e-8
    caps = caps[~fixed] / np.linalg.norm(caps[~fixed], axis=1, keepdims=True)
    walls = np.concatenate([caps, voronoi_normals(operations[fixed], direction)])
    return bounding_normals(walls, z + 0.5 * caps[:, 2].min(initial=1) * direction)
