"""A phase's symmetry, in the setting of its own lattice.

orix's point groups have one setting each: a monoclinic axis is always z, and a
trigonal mirror always in one place. A space group is followed instead.
"""

import numpy as np
from orix.crystal_map import Phase
from orix.quaternion import Symmetry

from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import point_group_from_operations


def space_group_operations(phase: Phase) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation (g, 3, 3) and shift (g, 3) parts on fractional coordinates."""
    if phase.space_group is None:
        return np.eye(3)[None], np.zeros((1, 3))
    operations = phase.space_group.symop_list
    return np.array([op.R for op in operations]), np.array([op.t for op in operations])


def _cartesian_operations(phase: Phase) -> np.ndarray | None:
    """Return the space group's matrices (g, 3, 3), or None if the lattice lacks them."""
    base = phase.structure.lattice.base.T
    matrices = base @ np.unique(space_group_operations(phase)[0] + 0.0, axis=0)
    matrices = matrices @ np.linalg.inv(base)
    return matrices if np.allclose(matrices @ matrices.mT, np.eye(3), atol=1e-4) else None


def point_group_of(phase: Phase) -> Symmetry:
    """Return a phase's point group: orix's own, unless that is in another setting."""
    group = phase.point_group
    if group is None:
        raise ValueError(f"Phase {phase.name!r} has no point group")
    matrices = None if phase.space_group is None else _cartesian_operations(phase)
    if matrices is None or alg.same_group(matrices, alg.operation_matrices(group), 1e-3):
        return group
    return point_group_from_operations(matrices, phase.space_group.short_name)


def laue_matrices(phase: Phase) -> np.ndarray:
    """Return the Cartesian matrices (g, 3, 3) of the Laue group, which the lattice must have."""
    if phase.space_group is not None and _cartesian_operations(phase) is None:
        raise ValueError(
            f"The lattice of {phase.name!r}, {phase.structure.lattice}, does not have the "
            f"symmetry of its space group {phase.space_group.short_name}"
        )
    return alg.operation_matrices(point_group_of(phase).laue)
