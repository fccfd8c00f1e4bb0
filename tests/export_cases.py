"""Crystals of all Laue classes, and maps of them, for the checks of exported files.

Symmetry comes from gemmi's tables, not from the package.
"""

import gemmi
import numpy as np
import reference as ref
from diffpy.structure import Lattice, Structure
from orix.crystal_map import CrystalMap, Phase, PhaseList
from scipy.spatial.transform import Rotation as R

HEXAGONAL = (4.9, 4.9, 5.4, 90, 90, 120)
# Symbol, diffpy's number of the setting or orix's point group, cell, EDAX's code and Oxford's
CRYSTALS = {
    "triclinic": ("P -1", 2, (5, 6, 7, 81, 103, 96), "1", 1),
    "Al13Fe4": ("C 1 2/m 1", 12, (15.49, 8.08, 12.48, 90, 107.7, 90), "20", 2),
    "monoclinic-c": ("P 1 1 2/m", "2/m", (5, 6, 7, 90, 90, 104), "20", 2),
    "monoclinic-m": ("P 1 m 1", 6, (5, 6, 7, 90, 99, 90), "20", 2),
    "polar": ("P n a 21", 33, (5, 6, 7, 90, 90, 90), "22", 3),
    "tetragonal-low": ("I -4", 82, (5, 5, 7, 90, 90, 90), "4", 4),
    "chalcopyrite": ("I -4 2 d", 122, (5.3, 5.3, 10.4, 90, 90, 90), "42", 5),
    "trigonal-low": ("R -3:H", 148, HEXAGONAL, "3", 6),
    "quartz": ("P 32 2 1", 154, HEXAGONAL, "32", 7),
    "trigonal-31m": ("P -3 1 m", 162, HEXAGONAL, "32", 7),
    "rhombohedral": ("R -3 m:R", 1166, (4.7, 4.7, 4.7, 57, 57, 57), "32", 7),
    "apatite": ("P 63/m", 176, HEXAGONAL, "6", 8),
    "WC": ("P -6 m 2", 187, (2.91, 2.91, 2.84, 90, 90, 120), "62", 9),
    "ZnO": ("P 63 m c", 186, (3.25, 3.25, 5.21, 90, 90, 120), "62", 9),
    "pyrite": ("P a -3", 205, (5.4, 5.4, 5.4, 90, 90, 90), "23", 10),
    "GaAs": ("F -4 3 m", 216, (5.65, 5.65, 5.65, 90, 90, 90), "43", 11),
}
# The formats have no code for these settings
ON_ANOTHER_CELL = ("monoclinic-c", "trigonal-31m", "rhombohedral")


def crystal(name):
    _, group, cell, *_ = CRYSTALS[name]
    groups = (None, group) if isinstance(group, str) else (group, None)
    return Phase(name, *groups, structure=Structure(lattice=Lattice(*cell)))


def lattice_vectors(cell, oxford=False):
    """Return a, b and c as columns, with x along a and z along c*, or along a* and c."""
    vectors = np.array(gemmi.UnitCell(*cell).orth.mat.tolist())
    if not oxford:
        return vectors
    x, z = np.linalg.inv(vectors)[0], vectors[:, 2]
    x, z = x / np.linalg.norm(x), z / np.linalg.norm(z)
    return np.array([x, np.cross(z, x), z]) @ vectors


def rotations_of(symbol, vectors):
    """Return the proper rotations of a space group's Laue class."""
    steps = np.array([op.rot for op in gemmi.SpaceGroup(symbol).operations().sym_ops]) / 24
    steps *= np.linalg.det(steps)[:, None, None]
    return R.from_matrix(vectors @ steps @ np.linalg.inv(vectors))


def group_of(name):
    return rotations_of(CRYSTALS[name][0], lattice_vectors(CRYSTALS[name][2]))


def steps_between(rotations, group):
    """Return the disorientation in degrees from each SciPy rotation to the next."""
    dots = (rotations[1:] * rotations[:-1].inv()).as_quat() @ group.as_quat().T
    return np.rad2deg(2 * np.arccos(np.abs(dots).max(axis=1).clip(max=1)))


def random_map(phases, phase_id=None, shape=(10, 12), seed=0):
    rng, size = np.random.default_rng(seed), shape[0] * shape[1]
    y, x = np.indices(shape).reshape(2, -1) * 0.25
    return CrystalMap(
        ref.random_rotations(size, rng),
        np.zeros(size, dtype=int) if phase_id is None else phase_id,
        x,
        y,
        PhaseList(phases),
        {"confidence": rng.random(size), "fit": rng.random(size), "pq": rng.random(size)},
        "um",
    )
