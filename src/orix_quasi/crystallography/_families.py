"""Families of equivalent reflections."""

import numpy as np

from orix_quasi.crystallography._frame import Frame
from orix_quasi.crystallography._indices import representatives
from orix_quasi.symmetry._groups import GENERAL_DIRECTION


def orbits(frame: Frame, indices: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """Return the canonical images (k, g, n) of indices (k, n) under integer matrices."""
    return frame._module.canonical(np.einsum("ki,gij->kgj", indices, matrices))


def list_families(
    frame: Frame, laue: np.ndarray, min_dspacing: float, max_perpendicular: float
) -> np.ndarray:
    """Return one reflection (k, n) per family, by falling spacing.

    ``laue`` holds the Cartesian matrices (g, 3, 3) of the Laue group.
    """
    _, indices = frame._allowed.near(np.zeros((1, 3)), 1 / min_dspacing, max_perpendicular)
    indices = indices[indices.any(axis=1)]
    # Of each family, keep the member nearest to a general direction
    for image in laue @ GENERAL_DIRECTION:
        lead = indices @ frame.reciprocal @ (GENERAL_DIRECTION - image)
        indices = indices[lead > -1e-9 * frame._module.unit]
    if len(indices) == 0:
        return indices
    indices = representatives(orbits(frame, indices, frame._integer_matrices(laue, "Laue")))
    indices = np.unique(indices, axis=0)[::-1]
    lengths = np.linalg.norm(indices @ frame.reciprocal, axis=1) * min_dspacing
    return indices[np.argsort(lengths.round(9), kind="stable")]
