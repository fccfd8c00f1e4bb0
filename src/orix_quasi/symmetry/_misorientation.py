"""Misorientations and directions under any point groups, on plain arrays."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from orix.quaternion import Symmetry

from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._cones import bounding_normals, voronoi_normals
from orix_quasi.symmetry._groups import GENERAL_DIRECTION
from orix_quasi.symmetry._kernels import containing_cone, nearest_quaternion

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])


def _into_cone(vectors: np.ndarray, operations: np.ndarray, cone: np.ndarray) -> np.ndarray:
    """Move vectors (..., 3) into a cone, by the first operation that does so."""
    flat = np.ascontiguousarray(vectors, dtype=float).reshape(-1, 3)
    which = containing_cone(flat, np.ascontiguousarray(cone @ operations))
    return np.einsum("kij,kj->ki", operations[which], flat).reshape(vectors.shape)


def into_sector(vectors: np.ndarray, group: Symmetry) -> np.ndarray:
    """Return the equivalents of vectors (..., 3) in the fundamental sector."""
    return _into_cone(vectors, alg.operation_matrices(group), group.fundamental_sector.data)


def _distinct(quaternions: np.ndarray) -> np.ndarray:
    """Return the index of the first of each rotation, q and -q being one."""
    outer = (quaternions[:, :, None] * quaternions[:, None, :]).reshape(-1, 16)
    # The offset keeps rational entries clear of the rounding's edges
    keys = np.floor(outer * 1e6 + 0.318)
    return np.sort(np.unique(keys, axis=0, return_index=True)[1])


def angles_to_nearest(quaternions: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Return the angles (...) in radians from quaternions to the nearest of others (e, 4)."""
    flat = np.ascontiguousarray(quaternions, dtype=float).reshape(-1, 4)
    nearest = among[nearest_quaternion(flat, among)]
    angles = alg.rotation_angle(alg.multiply(flat, alg.conjugate(nearest)))
    return angles.reshape(quaternions.shape[:-1])


class Equivalence:
    """The equivalence of a misorientation M with every ``end * M * start``.

    An orientation is the case in which ``start`` is the trivial group.
    Quaternions have shape (..., 4) throughout.
    """

    def __init__(self, start: Symmetry, end: Symmetry) -> None:
        i, j = np.nonzero(end.improper.reshape(-1, 1) == start.improper.reshape(1, -1))
        left, right = end.data.reshape(-1, 4)[i], start.data.reshape(-1, 4)[j]
        # Of all pairs, those with one product give one angle: the scalar part
        # of l M r is the dot product of M with (r l)^-1.
        targets = alg.conjugate(alg.multiply(right, left))
        keep = _distinct(targets)
        self._left, self._right = left[keep], right[keep]
        self._targets = np.ascontiguousarray(targets[keep])
        # They differ by an operation of both groups, which moves only the axis
        shared = left[np.abs(targets[:, 0]) > 1 - 1e-12]
        self._shared = alg.to_matrices(shared[_distinct(shared)])
        self._axis_cone = voronoi_normals(self._shared, GENERAL_DIRECTION)

    def smallest(self, quaternions: np.ndarray) -> np.ndarray:
        """Return equivalents of the smallest angle."""
        flat = np.ascontiguousarray(quaternions, dtype=float).reshape(-1, 4)
        which = nearest_quaternion(flat, self._targets)
        moved = alg.multiply(alg.multiply(self._left[which], flat), self._right[which])
        moved[moved[:, 0] < 0] *= -1
        return moved.reshape(quaternions.shape)

    def angle(self, quaternions: np.ndarray) -> np.ndarray:
        """Return the smallest equivalent rotation angles, in radians."""
        return angles_to_nearest(quaternions, self._targets)

    def reduce(self, quaternions: np.ndarray) -> np.ndarray:
        """Return the equivalents within :meth:`zone_normals`."""
        reduced = self.smallest(quaternions)
        if len(self._shared) > 1:
            reduced[..., 1:] = _into_cone(reduced[..., 1:], self._shared, self._axis_cone)
        return reduced

    def zone_normals(self) -> np.ndarray:
        """Return the inward normals (f, 4) of the fundamental zone."""
        others = self._targets[np.abs(self._targets[:, 0]) < 1 - 1e-12]
        walls = np.concatenate([IDENTITY - others, IDENTITY + others])
        walls /= np.linalg.norm(walls, axis=1, keepdims=True)
        # A scalar part of +0 would make orix's Rodrigues vector undefined
        axis_walls = np.insert(self._axis_cone, 0, np.cos(np.pi / 2), axis=1)
        interior = np.array([1.0, *(0.02 * GENERAL_DIRECTION)])
        return bounding_normals(np.concatenate([walls, axis_walls]), interior)

    def equivalents(self, quaternion: np.ndarray) -> np.ndarray:
        """Return all equivalents (e, 4) of one quaternion (4,)."""
        moved = alg.multiply(alg.multiply(self._left, quaternion), self._right)
        axes = np.einsum("sij,kj->ski", self._shared, moved[:, 1:])
        scalars = np.broadcast_to(moved[:, :1], (*axes.shape[:2], 1))
        return np.concatenate([scalars, axes], axis=-1).reshape(-1, 4)

    def distance(self, quaternions: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return the angles from quaternions (k, 4) to one (4,), in radians."""
        return angles_to_nearest(quaternions, self.equivalents(reference))

    @cached_property
    def matrices(self) -> np.ndarray:
        """Return the linear maps (e, 4, 4) from a quaternion to its equivalents."""
        return np.stack([self.equivalents(unit) for unit in np.eye(4)], axis=-1)

    def mean(self, quaternions: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Return the mean (4,) of quaternions (k, 4), each as its nearest equivalent."""
        flat = np.ascontiguousarray(quaternions, dtype=float)
        weights = np.ones(len(flat)) if weights is None else weights
        flat, weights = flat[weights > 0], weights[weights > 0]
        sample, shares = (values[:: max(1, len(flat) // 24)] for values in (flat, weights))
        mean = min(sample, key=lambda q: float((self.distance(sample, q) * shares).sum()))
        for _ in range(20):
            which = nearest_quaternion(flat, self.matrices @ mean)
            aligned = np.einsum("kij,ki->kj", self.matrices[which], flat)
            previous, mean = mean, np.linalg.eigh(aligned.T * weights @ aligned)[1][:, -1]
            if abs(previous @ mean) > 1 - 1e-14:
                break
        return mean if mean[0] >= 0 else -mean


@lru_cache(maxsize=32)
def equivalence(start: Symmetry, end: Symmetry) -> Equivalence:
    """Return the equivalence of misorientations from ``start`` to ``end``."""
    return Equivalence(start, end)
