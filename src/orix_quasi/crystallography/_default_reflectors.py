"""The default reflectors of an ordinary orix phase."""

import numpy as np
from orix.crystal_map import Phase

from orix_quasi.crystallography._atoms import cell_atoms
from orix_quasi.crystallography._families import list_families
from orix_quasi.crystallography._frame import frame_of
from orix_quasi.crystallography._phase_symmetry import laue_matrices, space_group_operations
from orix_quasi.crystallography._scattering import scattering_factor
from orix_quasi.symmetry._algebra import first_on_axis

# Families are taken, strongest first, until they give _ENOUGH bands on the
# sphere, and then while they are nearly as strong as the last, up to _AT_MOST.
_ENOUGH, _AT_MOST, _NEARLY = 24, 80, 0.88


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
    kept = (np.einsum("ki,gij->kgj", hkl, rotations) == hkl[:, None]).all(axis=-1)
    phases = hkl @ shifts.T
    hkl = hkl[~(kept & (np.abs(phases - np.rint(phases)) > 1e-3)).any(axis=1)]

    lengths = np.linalg.norm(hkl @ frame.reciprocal, axis=1) / unit
    # About how the scattering factor of a metal falls over its first reflections
    by_spacing = lengths**-1.5
    amplitude = np.zeros(len(hkl), dtype=complex)
    for site in sites:
        factor = scattering_factor(site.element, lengths)
        if factor is None:
            return hkl, by_spacing
        waves = np.exp(2j * np.pi * hkl @ site.positions.T)
        amplitude += site.occupancy * factor * waves.sum(axis=1)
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
        images = images[first_on_axis(images)]
        if len(axes) < _ENOUGH <= len(axes) + len(images):
            floor = _NEARLY * strengths[i]
        chosen.append(i)
        axes = np.concatenate([axes, images])
    return hkl[chosen]
