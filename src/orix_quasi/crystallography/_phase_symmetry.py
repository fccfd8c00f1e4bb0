"""A phase's symmetry, in the setting of its own lattice.

orix's point groups have one setting each: a monoclinic axis is always z, and a
trigonal mirror always in one place. The space group or the lattice is followed instead.
"""

from functools import lru_cache

import numpy as np
from orix.crystal_map import Phase
from orix.quaternion import Symmetry

from orix_quasi.crystallography._space_group import (
    Operations,
    Setting,
    cartesian_matrices,
    crystal_group,
)
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._subgroups import is_aperiodic

# Monoclinic groups whose name does not say which axis is unique, and their names for b and a
_ANY_AXIS = {"2/m": ("12/m1", "2/m11"), "2": ("121", "2-along-a"), "m": ("1m1", "m-across-a")}


def space_group_operations(phase: Phase) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation (g, 3, 3) and shift (g, 3) parts on fractional coordinates."""
    if phase.space_group is None:
        return np.eye(3)[None], np.zeros((1, 3))
    return Operations.of(phase.space_group)[:2]


def _cartesian_operations(phase: Phase) -> np.ndarray | None:
    """Return the space group's matrices (g, 3, 3), or None if the lattice lacks them."""
    return cartesian_matrices(space_group_operations(phase)[0], phase.structure.lattice.base)


def _fits(matrices: np.ndarray, phase: Phase) -> bool:
    lattice = phase.structure.lattice
    steps = lattice.base @ matrices.mT @ lattice.recbase
    return np.allclose(steps, np.rint(steps), atol=1e-4)


def _is_bare_monoclinic(phase: Phase) -> bool:
    """Return whether a phase has only one of orix's monoclinic groups, and its lattice."""
    is_bare = phase.space_group is None and not hasattr(phase, "frame")
    return is_bare and phase.point_group.system == "monoclinic"


def _about_unique_axis(phase: Phase) -> Symmetry:
    """Return a monoclinic group about the axis that the lattice allows."""
    group = phase.point_group
    matrices = alg.operation_matrices(group)
    if group.name in _ANY_AXIS and not _fits(matrices, phase):
        for shift, name in zip((-1, 1), _ANY_AXIS[group.name]):
            turned = np.roll(matrices, shift, axis=(1, 2))
            if _fits(turned, phase):
                return crystal_group(turned, name)
    return group


def point_group_of(phase: Phase) -> Symmetry:
    """Return a phase's point group: orix's own, unless that is in another setting."""
    group = phase.point_group
    if group is None:
        raise ValueError(f"Phase {phase.name!r} has no point group")
    if _is_bare_monoclinic(phase):
        return _about_unique_axis(phase)
    matrices = None if phase.space_group is None else _cartesian_operations(phase)
    if matrices is None or alg.same_group(matrices, alg.operation_matrices(group), 1e-3):
        return group
    return crystal_group(matrices, phase.space_group.short_name)


def adopt_own_setting(phase: Phase) -> None:
    """Make a phase's ``point_group`` the one of its own axes, so that orix's tools are right."""
    if phase.point_group is None or hasattr(phase, "frame"):
        return
    group = point_group_of(phase)
    if group is phase.point_group:
        return
    if phase.space_group is None:
        phase.point_group = group
    else:
        phase.space_group = Setting(Operations.of(phase.space_group), phase.structure.lattice.base)


@lru_cache(maxsize=128)
def _laue_operations(group: Symmetry) -> np.ndarray:
    return alg.operation_matrices(group.laue)  # orix takes milliseconds for it


def laue_matrices(phase: Phase) -> np.ndarray:
    """Return the Cartesian matrices (g, 3, 3) of the Laue group, which the lattice must have."""
    lacks = f"The lattice of {phase.name!r}, {phase.structure.lattice}, does not have the symmetry"
    if phase.space_group is not None and _cartesian_operations(phase) is None:
        raise ValueError(f"{lacks} of its space group {phase.space_group.short_name}")
    matrices = _laue_operations(point_group_of(phase)).copy()
    if _is_bare_monoclinic(phase) and not _fits(matrices, phase):
        raise ValueError(
            f"{lacks} of point group {phase.point_group.name}. Give the space group, or "
            '"2/m", which takes its unique axis from a cell with two right angles'
        )
    return matrices


def laue_rotations(phase: Phase) -> np.ndarray:
    """Return the proper half (h, 3, 3) of a phase's Laue group."""
    return alg.proper(laue_matrices(phase))


def rotations_of(phase: Phase) -> tuple[np.ndarray, np.ndarray]:
    """Return the quaternions of a phase's rotations (g, 4), and of its Laue group's (h, 4)."""
    own = alg.proper(alg.operation_matrices(point_group_of(phase)))
    return alg.to_quaternions(own), alg.to_quaternions(laue_rotations(phase))


def is_quasicrystal(phase: Phase) -> bool:
    """Return whether a phase has a symmetry that no lattice has."""
    return phase.point_group is not None and is_aperiodic(alg.operation_matrices(phase.point_group))


def is_axial(phase: Phase) -> bool:
    """Return whether a phase is a quasicrystal that is periodic along z."""
    return is_quasicrystal(phase) and np.allclose(np.abs(laue_matrices(phase)[:, 2, 2]), 1)
