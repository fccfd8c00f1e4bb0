"""The atoms in a periodic phase's cell."""

from typing import NamedTuple

import numpy as np
from diffpy.structure import Lattice
from orix.crystal_map import Phase

from orix_quasi._orix._objects import given_base
from orix_quasi.crystallography._phase_symmetry import space_group_operations


class Site(NamedTuple):
    """The equivalent atoms of one site."""

    element: object  # As the structure names it
    occupancy: float
    positions: np.ndarray  # (k, 3), fractional
    b_factor: float  # Isotropic, in the lattice's unit squared; 0 if unknown


def cell_atoms(phase: Phase) -> list[Site]:
    """Return all atoms of the cell, site by site, each once."""
    structure = phase.structure.copy()
    # orix realigns the lattice but not the atoms; this undoes it
    structure.placeInLattice(Lattice(base=given_base(phase)))
    rotations, shifts = space_group_operations(phase)
    sites = []
    taken: dict[object, list[np.ndarray]] = {}
    for atom in structure:
        known = taken.setdefault(atom.element, [])
        before = len(known)
        for position in rotations @ atom.xyz + shifts:
            offsets = np.reshape(known, (-1, 3)) - position
            if not (np.abs(offsets - np.rint(offsets)).max(axis=1) < 2e-3).any():
                known.append(position)
        positions = np.reshape(known[before:], (-1, 3))
        sites.append(Site(atom.element, atom.occupancy, positions, float(atom.Bisoequiv)))
    return sites
