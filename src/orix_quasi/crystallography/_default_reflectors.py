"""The default reflectors of an ordinary orix phase."""

import numpy as np
from orix.crystal_map import Phase

from orix_quasi._orix._objects import given_base
from orix_quasi._runtime._memory import fingerprint, remembered
from orix_quasi.crystallography._atoms import Site, cell_atoms
from orix_quasi.crystallography._families import list_families
from orix_quasi.crystallography._frame import frame_of
from orix_quasi.crystallography._phase_symmetry import laue_matrices, space_group_operations
from orix_quasi.crystallography._scattering import scattering_factor
from orix_quasi.symmetry._algebra import first_on_axis

# Families are taken, strongest first, until they give _ENOUGH bands on the
# sphere, and then while they are nearly as strong as the last, up to _AT_MOST.
_ENOUGH, _AT_MOST, _NEARLY = 24, 80, 0.88
_REMEMBERED = 256  # Phases


def _waves(hkl: np.ndarray, sites: list[Site]) -> np.ndarray:
    """Return the sum of the atoms' waves for each reflection (k, 3).

    A wave is a product of one factor per axis, so matrix products give a whole box.
    """
    positions = np.concatenate([site.positions for site in sites])
    shares = np.concatenate([np.full(len(site.positions), site.occupancy) for site in sites])
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in hkl.T))
    x, y, z = (np.exp(2j * np.pi * np.outer(*pair)) for pair in zip(axes, positions.T))
    return np.array([(y * row * shares) @ z.T for row in x])[places]


def _strengths(phase: Phase, laue: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the families (k, 3) that the space group allows, and a strength of each."""
    frame, volume = frame_of(phase), phase.structure.lattice.volume
    sites = cell_atoms(phase)
    # No solid has an atom per Å^3, so such a lattice is in nm
    unit = 10.0 if volume < sum(len(site.positions) for site in sites) else 1.0
    min_dspacing = (volume / 200) ** (1 / 3)
    if sites:
        min_dspacing = max(min(min_dspacing, 1.0 / unit), (volume / 20_000) ** (1 / 3))
    hkl = list_families(frame, laue, min_dspacing, 0.0)

    rotations, shifts = space_group_operations(phase)
    distinct, which = np.unique(rotations + 0.0, axis=0, return_inverse=True)
    for i, rotation in enumerate(distinct):
        kept = np.flatnonzero((hkl @ rotation == hkl).all(axis=1))
        turns = hkl[kept] @ shifts[which.ravel() == i].T
        hkl = np.delete(hkl, kept[(np.abs(turns - np.rint(turns)) > 1e-3).any(axis=1)], axis=0)

    lengths = np.linalg.norm(hkl @ frame.reciprocal, axis=1) / unit
    # About how the scattering factor of a metal falls over its first reflections
    by_spacing = lengths**-1.5
    amplitude = np.zeros(len(hkl), dtype=complex)
    for element in dict.fromkeys(site.element for site in sites):
        factor = scattering_factor(element, lengths)
        if factor is None:
            return hkl, by_spacing
        amplitude += factor * _waves(hkl, [site for site in sites if site.element == element])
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
    atoms = repr([(a.element, *a.xyz.tolist(), a.occupancy) for a in phase.structure]).encode()
    cell = given_base(phase), phase.structure.lattice.base, *space_group_operations(phase)
    key = fingerprint(laue, frame_of(phase).reciprocal, *cell, np.frombuffer(atoms, np.uint8))
    return remembered("reflectors", _REMEMBERED, key, lambda: _strongest(phase, laue)).copy()


def _strongest(phase: Phase, laue: np.ndarray) -> np.ndarray:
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
        images = images[first_on_axis(images)]
        if len(axes) < _ENOUGH <= len(axes) + len(images):
            floor = _NEARLY * strengths[i]
        chosen.append(i)
        axes = np.concatenate([axes, images])
    return hkl[chosen]
