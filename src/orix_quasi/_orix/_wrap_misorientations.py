"""Misorientations: orix multiplies two different groups in the wrong order, and
its mean ignores symmetry.
"""

from typing import Any

import numpy as np
from orix.quaternion import Misorientation, Orientation, OrientationRegion, Symmetry
from orix.quaternion.symmetry import C1

from orix_quasi._orix._wrapping import Function, wraps
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import is_quasi
from orix_quasi.symmetry._misorientation import equivalence


def _angles(first: Orientation, second: Orientation) -> np.ndarray:
    turn = alg.multiply(second.data, alg.conjugate(first.data))
    return equivalence(first.symmetry, second.symmetry).angle(turn)


def _outer_angles(first: Orientation, second: Orientation) -> np.ndarray:
    rows, columns = (
        alg.conjugate(first.data).reshape(-1, 1, 4),
        second.data.reshape(-1, 4),
    )
    relation = equivalence(first.symmetry, second.symmetry)
    angles = np.empty((first.size, second.size))
    step = max(1, 100_000 // max(1, second.size))
    for i in range(0, first.size, step):
        angles[i : i + step] = relation.angle(alg.multiply(columns, rows[i : i + step]))
    return angles.reshape(first.shape + second.shape)


def _between_quasi(first: Orientation, second: Any) -> bool:
    return isinstance(second, Orientation) and is_quasi(first.symmetry, second.symmetry)


@wraps(Orientation, "dot")
def _dot(original: Function, self: Orientation, other: Orientation) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other)
    return np.cos(_angles(self, other) / 2)


@wraps(Orientation, "dot_outer")
def _dot_outer(original: Function, self: Orientation, other: Orientation) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other)
    return np.cos(_outer_angles(self, other) / 2)


@wraps(Orientation, "angle_with_outer")
def _angle_with_outer(
    original: Function,
    self: Orientation,
    other: Orientation,
    lazy: bool = False,
    chunk_size: int = 20,
    progressbar: bool = True,
    degrees: bool = False,
) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other, lazy, chunk_size, progressbar, degrees)
    angles = _outer_angles(self, other)
    return np.rad2deg(angles) if degrees else angles


@wraps(Orientation, "__sub__")
def _subtract(original: Function, self: Orientation, other: Orientation) -> Misorientation:
    if not _between_quasi(self, other):
        return original(self, other)
    turn = alg.multiply(self.data, alg.conjugate(other.data))
    return Misorientation(turn, (other.symmetry, self.symmetry)).squeeze().reduce()


def _like(model: Misorientation, quaternions: np.ndarray) -> Misorientation:
    result = type(model)(quaternions)
    result._symmetry = model._symmetry
    return result


@wraps(Misorientation, "reduce")
def _reduce(original: Function, self: Misorientation, verbose: bool = False) -> Misorientation:
    if not is_quasi(*self._symmetry):
        return original(self, verbose)
    return _like(self, equivalence(*self._symmetry).reduce(self.data))


@wraps(Misorientation, "mean")
def _mean(original: Function, self: Misorientation) -> Misorientation:
    if not is_quasi(*self._symmetry) or self.size == 0:
        return original(self)
    return _like(self, equivalence(*self._symmetry).mean(self.data.reshape(-1, 4)))


@wraps(Misorientation, "get_distance_matrix")
def _distance_matrix(
    original: Function,
    self: Misorientation,
    chunk_size: int = 20,
    progressbar: bool = True,
    degrees: bool = False,
    **kwargs: Any,
) -> np.ndarray:
    if not is_quasi(*self._symmetry):
        return original(self, chunk_size, progressbar, degrees, **kwargs)
    relation, flat = equivalence(*self._symmetry), self.data.reshape(-1, 4)
    angles = np.zeros((self.size, self.size))
    for i in range(1, self.size):
        angles[i, :i] = angles[:i, i] = relation.distance(flat[:i], flat[i])
    angles = angles.reshape(self.shape * 2)
    return np.rad2deg(angles) if degrees else angles


@wraps(OrientationRegion, "from_symmetry")
def _region(original: Function, cls: type, s1: Symmetry, s2: Symmetry = C1) -> OrientationRegion:
    if not is_quasi(s1, s2):
        return original(cls, s1, s2)
    return cls(equivalence(s1, s2).zone_normals())
