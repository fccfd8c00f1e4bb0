"""Which structure a phase has."""

from orix.crystal_map import Phase

from orix_quasi.simulation._crystal import Crystal
from orix_quasi.simulation._species import element_symbol
from orix_quasi.simulation._structure_factors import Structure


def known_structure(phase: Phase) -> Structure | None:
    """Return a phase's structure, or None if it has no atoms or some of no known element."""
    atoms = phase.structure
    if len(atoms) == 0 or not all(element_symbol(atom.element) for atom in atoms):
        return None
    return Crystal(phase)
