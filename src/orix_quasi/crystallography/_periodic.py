"""The symmetry and the default reflectors of an ordinary orix phase."""

import numpy as np
from diffpy.structure import Lattice
from orix.crystal_map import Phase

from orix_quasi.crystallography._families import list_families
from orix_quasi.crystallography._frame import frame_of
from orix_quasi.crystallography._scattering import scattering_factor
from orix_quasi.symmetry import _algebra as alg

# Families are taken, strongest first, until they give _ENOUGH bands on the
# sphere, and then while they are nearly as strong as the last, up to _AT_MOST.
_ENOUGH, _AT_MOST, _NEARLY = 24, 80, 0.88


def _space_group_operations(phase: Phase) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation (g, 3, 3) and shift (g, 3) parts on fractional coordinates."""
    if phase.space_group is None:
        return np.eye(3)[None], np.zeros((1, 3))
    operations = phase.space_group.symop_list
    return np.array([op.R for op in operations]), np.array([op.t for op in operations])


def laue_matrices(phase: Phase) -> np.ndarray:
    """Return the Cartesian matrices (g, 3, 3) of a phase's Laue group.

    A space group is followed where there is one, since orix's point groups
    have one setting each: a monoclinic axis is always z.
    """
    if phase.space_group is None:
        return alg.operation_matrices(phase.point_group.laue)
    rotations = _space_group_operations(phase)[0]
    rotations = np.unique(np.concatenate([rotations, -rotations]) + 0.0, axis=0)
    base = phase.structure.lattice.base.T
    matrices = base @ rotations @ np.linalg.inv(base)
    if not np.allclose(matrices @ matrices.transpose(0, 2, 1), np.eye(3), atol=1e-4):
        raise ValueError(
            f"The lattice of {phase.name!r}, {phase.structure.lattice}, does not have the "
            f"symmetry of its space group {phase.space_group.short_name}"
        )
    return matrices


def _expanded_atoms(phase: Phase) -> list[tuple[object, float, np.ndarray]]:
    """Return the element, occupancy and fractional positions (k, 3) of each site."""
    structure = phase.structure.copy()
    # orix realigns the lattice but not the atoms; this undoes it
    structure.placeInLattice(Lattice(base=phase._diffpy_lattice))
    rotations, shifts = _space_group_operations(phase)
    sites = []
    taken: dict[object, list[np.ndarray]] = {}
    for atom in structure:
        known = taken.setdefault(atom.element, [])
        before = len(known)
        for position in rotations @ atom.xyz + shifts:
            offsets = np.reshape(known, (-1, 3)) - position
            if not (np.abs(offsets - np.rint(offsets)).max(axis=1) < 2e-3).any():
                known.append(position)
        sites.append((atom.element, atom.occupancy, np.reshape(known[before:], (-1, 3))))
    return sites


def _strengths(phase: Phase, laue: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the families (k, 3) that the space group allows, and a strength of each."""
    frame, volume = frame_of(phase), phase.structure.lattice.volume
    sites = _expanded_atoms(phase)
    # No solid has an atom per Å^3, so such a lattice is in nm
    unit = 10.0 if volume < sum(len(site[2]) for site in sites) else 1.0
    min_dspacing = (volume / 200) ** (1 / 3)
    if sites:
        min_dspacing = max(min(min_dspacing, 1.0 / unit), (volume / 20_000) ** (1 / 3))
    hkl = list_families(frame, laue, min_dspacing, 0.0)

    rotations, shifts = _space_group_operations(phase)
    kept = (np.einsum("ki,gij->kgj", hkl, rotations) == hkl[:, None]).all(axis=-1)
    phases = hkl @ shifts.T
    hkl = hkl[~(kept & (np.abs(phases - np.rint(phases)) > 1e-3)).any(axis=1)]

    lengths = np.linalg.norm(hkl @ frame.reciprocal, axis=1) / unit
    # About how the scattering factor of a metal falls over its first reflections
    by_spacing = lengths**-1.5
    amplitude = np.zeros(len(hkl), dtype=complex)
    for element, occupancy, positions in sites:
        factor = scattering_factor(element, lengths)
        if factor is None:
            return hkl, by_spacing
        amplitude += occupancy * factor * np.exp(2j * np.pi * hkl @ positions.T).sum(axis=1)
    return hkl, np.abs(amplitude) if amplitude.any() else by_spacing


def default_reflectors(phase: Phase) -> np.ndarray:
    """Return the hkl (k, 3) of the families likely to give the strongest bands.

    They are ranked by kinematical structure factor if the atoms are known, and
    else by spacing.
    """
    laue = laue_matrices(phase)
    if phase.space_group is None and not len(phase.structure) and len(laue) == 48:
        # The centering is unknown: take the leading families of both fcc and bcc
        return np.array([[1, 1, 1], [2, 0, 0], [2, 2, 0], [3, 1, 1], [2, 1, 1], [3, 1, 0]])
    hkl, strengths = _strengths(phase, laue)
    reciprocal = frame_of(phase).reciprocal
    chosen, axes, floor = [], np.zeros((0, 3)), 1e-3 * strengths.max()
    for i in np.argsort(-strengths, kind="stable"):
        if strengths[i] < floor or len(axes) >= _AT_MOST:
            break
        direction = hkl[i] @ reciprocal
        direction /= np.linalg.norm(direction)
        if (np.abs(axes @ direction) > 1 - 1e-9).any():
            continue
        images = laue @ direction
        images = images[~np.tril(np.abs(images @ images.T) > 1 - 1e-9, -1).any(axis=1)]
        if len(axes) < _ENOUGH <= len(axes) + len(images):
            floor = _NEARLY * strengths[i]
        chosen.append(i)
        axes = np.concatenate([axes, images])
    return hkl[chosen]
