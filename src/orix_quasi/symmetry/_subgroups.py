"""The subgroups of a group of rotations, each with the turn to its standard setting."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from orix.quaternion import Symmetry

from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import get_point_group, point_group_from_operations

# Each kind of rotation group in its standard setting, as a Laue class
_STANDARD = "2/m mmm -3 -3m 4/m 4/mmm 6/m 6/mmm m-3 m-3m -5 -5m 8/m 8/mmm 10/m 10/mmm 12/m 12/mmm"


class Subgroup(NamedTuple):
    """Some of a group's rotations."""

    members: np.ndarray  # (g,), whether each belongs
    laue: Symmetry  # Its Laue class, in the standard setting
    turn: np.ndarray  # The quaternion from the group's crystal axes to that setting's


def _closure(table: np.ndarray, generators: tuple[int, int]) -> frozenset[int]:
    members = set(generators)
    while len(grown := set(table[np.ix_([*members], [*members])].flat) | members) > len(members):
        members = grown
    return frozenset(members)


def _frames(own: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """Return the rotations (k, 3, 3) that take one of a subgroup's axes to z, and another to x."""
    others = np.concatenate([alg.rotation_axes(own)[0], alg.rotation_axes(parent)[0], np.eye(3)])
    frames = []
    for z in np.concatenate([alg.rotation_axes(own)[0] * sign for sign in (1, -1)]):
        across = others - np.outer(others @ z, z)
        across = across[np.linalg.norm(across, axis=1) > 0.1]
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        frames += [[x, np.cross(z, x), z] for x in np.concatenate([across, -across])]
    return np.array(frames)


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


@lru_cache(maxsize=16)
def _subgroups(content: bytes) -> list[Subgroup]:
    group = np.frombuffer(content).reshape(-1, 3, 3)
    table = np.array([alg.locate(g @ group, group, 1e-4) for g in group])
    inverses = alg.locate(group.mT, group, 1e-4)
    # Two rotations generate any finite group of rotations, and each may stand for its powers
    cyclic = {_closure(table, (i, i)): i for i in range(len(group))}
    found = {_closure(table, (i, j)) for i in cyclic.values() for j in cyclic.values() if i <= j}
    result: dict[frozenset[int], Subgroup] = {}
    for members in sorted(found, key=lambda m: (-len(m), sorted(m))):
        if members in result or len(members) in (1, len(group)):
            continue
        # Its conjugates are its variants. They share the setting of the one nearest to standard.
        conjugates = {
            frozenset(table[table[inverses[i], [*members]], i]) for i in range(len(group))
        }
        settings = [(_standard(group[[*m]], group), m) for m in sorted(conjugates, key=sorted)]
        (laue, frame), first = max(settings, key=lambda s: round(np.trace(s[0][1]), 6))
        for i, g in enumerate(group):
            variant = frozenset(table[table[inverses[i], [*first]], i])
            if variant not in result:
                mask = np.isin(np.arange(len(group)), [*variant])
                result[variant] = Subgroup(mask, laue, alg.to_quaternions(frame @ g))
    return list(result.values())


def subgroups(rotations: np.ndarray) -> list[Subgroup]:
    """Return all subgroups of rotations (g, 3, 3), but for itself and the identity."""
    return _subgroups(np.ascontiguousarray(rotations, dtype=float).tobytes())


def is_aperiodic(operations: np.ndarray) -> bool:
    """Return whether no lattice has all these operations (g, 3, 3); its traces are whole."""
    traces = np.trace(operations, axis1=1, axis2=2)
    return not np.allclose(traces, np.rint(traces), atol=1e-3)
