"""The private attributes of orix's rotations, vectors, groups and phases."""

import numpy as np
from orix.crystal_map import Phase
from orix.quaternion import Rotation, Symmetry, symmetry
from orix.vector import FundamentalSector, Vector3d


def unit_rotations(rows: np.ndarray) -> Rotation:
    """Return rotations, without a copy, of rows (n, 5): a unit quaternion, and 1 if improper."""
    rotations = Rotation.identity()
    rotations._data = rows
    return rotations


def replace_data(vectors: Vector3d, data: np.ndarray) -> None:
    """Give vectors other values (..., 3), of any shape."""
    vectors._data = data


def set_centre(sector: FundamentalSector, centre: Vector3d) -> None:
    """Set the direction that a sector's colour key makes white."""
    sector._center = centre


def periodic_groups() -> list[Symmetry]:
    """Return the point groups that orix knows by name."""
    return symmetry._groups


def given_base(phase: Phase) -> np.ndarray:
    """Return the lattice vectors (3, 3) as they were before orix aligned them."""
    return phase._diffpy_lattice


def set_given_base(phase: Phase, base: np.ndarray) -> None:
    """Set what :func:`given_base` returns."""
    phase._diffpy_lattice = base
