"""Which structure a phase has."""

import numpy as np
from orix.crystal_map import Phase
from scipy.spatial import KDTree

from orix_quasi.crystallography._elements import element_symbol
from orix_quasi.crystallography._phase_symmetry import laue_matrices
from orix_quasi.simulation._crystal import Crystal
from orix_quasi.simulation._quasicrystal import Quasicrystal
from orix_quasi.simulation._structure_factors import Structure, coefficients


def known_structure(phase: Phase) -> Structure | None:
    """Return a phase's structure, or None if it has no atoms or some of no known element."""
    if getattr(phase, "domains", None):
        return Quasicrystal(phase.frame, phase.domains)
    atoms = phase.structure
    if len(atoms) == 0 or not all(element_symbol(atom.element) for atom in atoms):
        return None
    return Crystal(phase)


def check_structure(structure: Structure, phase: Phase) -> None:
    """Refuse a structure whose strong reflections lack the phase's Laue symmetry."""
    found = coefficients(structure, structure.reflections(0.75))
    sizes = np.abs(found.potential)
    top = np.argsort(-sizes)[:40]
    images = (found.vectors[top] @ laue_matrices(phase)).swapaxes(0, 1)
    gaps, places = KDTree(found.vectors).query(images)
    if (
        len(top)
        and ((gaps < 1e-3) * np.abs(sizes[places] - sizes[top, None])).max() > 0.03 * sizes.max()
    ):
        raise ValueError(
            f"The atoms of {phase.name!r} lack its symmetry {phase.point_group.name}: equivalent "
            "reflections differ. List every site of the cell, or give the space group"
        )
