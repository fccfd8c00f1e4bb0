"""The subgroups of a group of rotations, each with the turn to its standard setting."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from orix.quaternion import Symmetry

from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import get_point_group, point_group_from_operations

# Each kind of rotation group in its standard setting, as a Laue class
_STANDARD = "2/m mmm -3 -3m 4/m 4/mmm 6/m 6/mmm m-3 m-3m -5 -5m 8/m 8/mmm 10/m 10/mmm 12/m 12/mmm"


class Setting(NamedTuple):
    """A subgroup as a group of its own."""

    laue: Symmetry  # Its Laue class, in the standard setting
    turn: np.ndarray  # The quaternion from the group's crystal axes to that setting's


def _frames(own: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Return the rotations (k, 3, 3) that take one of a subgroup's axes to z, and another to x."""
    others = np.concatenate([alg.rotation_axes(own)[0], alg.rotation_axes(parent)[0], np.eye(3)])
    frames = []
    for z in np.concatenate([alg.rotation_axes(own)[0] * sign for sign in (1, -1)]):
        across = others - np.outer(others @ z, z)
        across = across[np.linalg.norm(across, axis=1) > 0.1]
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        x = np.concatenate([across, -across])
        frames.append(np.stack([x, np.cross(z, x), np.broadcast_to(z, x.shape)], axis=1))
    return np.concatenate(frames)


def _standard(own: np.ndarray, parent: np.ndarray) -> tuple[Symmetry, np.ndarray]:
    """Return a subgroup's Laue class, and the smallest rotation (3, 3) to its standard setting."""
    frames = _frames(own, parent)
    frames = frames[np.argsort(-np.trace(frames, axis1=1, axis2=2).round(6), kind="stable")]
    for laue in map(get_point_group, _STANDARD.split()):
        if laue.size == 2 * len(own):
            wanted = alg.operation_matrices(laue)
            for frame in frames:
                if (alg.locate(frame @ own @ frame.T, wanted) >= 0).all():
                    return laue, frame
    return point_group_from_operations(np.concatenate([own, -own])), np.eye(3)


class Subgroups:
    """All subgroups of rotations (g, 3, 3), but for the whole group and the identity.

    ``members`` (s, g) says which rotations each has.
    """

    def __init__(self, group: np.ndarray) -> None:
        self._group = group
        self._table = table = np.array([alg.locate(g @ group, group, 1e-4) for g in group])
        self._inverses = alg.locate(group.mT, group, 1e-4)
        # Two rotations generate any finite group of rotations. Each may stand for its powers,
        # and the first for its conjugates too.
        cyclic = {self._closure([i]).tobytes(): i for i in range(len(group))}.values()
        classes = {table[table[self._inverses, i], range(len(group))].min() for i in cyclic}
        found = np.unique([self._closure([i, j]) for i in classes for j in cyclic], axis=0)
        found = np.unique(np.concatenate([self._conjugates(members) for members in found]), axis=0)
        sizes = found.sum(axis=1)
        self.members = found[(sizes > 1) & (sizes < len(group))]

    def _closure(self, generators: list[int]) -> np.ndarray:
        members = np.zeros(len(self._group), dtype=bool)
        members[generators], count = True, 0
        while count < (count := members.sum()):
            members[self._table[members][:, members]] = True
        return members

    def _conjugates(self, members: np.ndarray) -> np.ndarray:
        """Return, for each rotation g, the members (g, g) of g⁻¹ H g."""
        every = np.arange(len(members))[:, None]
        return members[self._table[self._table, self._inverses[every]]]

    def setting(self, position: int) -> Setting:
        """Return a subgroup's class, and the turn to its standard setting.

        Its conjugates are its variants. They share the setting of the one nearest to standard.
        """
        variants = np.unique(self._conjugates(self.members[position]), axis=0)
        settings = [_standard(self._group[members], self._group) for members in variants]
        first = int(np.argmax([round(np.trace(frame), 6) for _, frame in settings]))
        laue, frame = settings[first]
        onto = (self._conjugates(variants[first]) == self.members[position]).all(axis=1)
        return Setting(laue, alg.to_quaternions(frame @ self._group[onto.argmax()]))


@lru_cache(maxsize=16)
def _subgroups(content: bytes) -> Subgroups:
    return Subgroups(np.frombuffer(content).reshape(-1, 3, 3))


def subgroups(rotations: np.ndarray) -> Subgroups:
    """Return the subgroups of rotations (g, 3, 3), reusing recent ones."""
    return _subgroups(np.ascontiguousarray(rotations, dtype=float).tobytes())


def is_aperiodic(operations: np.ndarray) -> bool:
    """Return whether no lattice has all these operations (g, 3, 3); its traces are whole."""
    traces = np.trace(operations, axis1=1, axis2=2)
    return not np.allclose(traces, np.rint(traces), atol=1e-3)
