"""The density of directions under a point group."""

import numpy as np
from orix.quaternion import Symmetry
from scipy.ndimage import gaussian_filter, map_coordinates

from orix_quasi.symmetry._algebra import operation_matrices
from orix_quasi.symmetry._misorientation import into_sector

_MAX_VOXELS = 250  # Along one axis
_PER_SIGMA = 5  # Voxels
_MARGIN = 4 * _PER_SIGMA + 2


def direction_density(
    units: np.ndarray, weights: np.ndarray, group: Symmetry, at: np.ndarray, sigma: float
) -> np.ndarray:
    """Return, up to a factor, the density of unit vectors (k, 3) at others (p, 3).

    They are blurred by ``sigma`` radians in a box of voxels, which treats all
    parts of the sphere alike, and the blur is summed over equivalent directions.
    """
    folded = into_sector(units, group)
    step = max(sigma / _PER_SIGMA, np.ptp(folded, axis=0).max() / _MAX_VOXELS, 1e-4)
    corner = folded.min(axis=0) - _MARGIN * step
    cells, rests = np.divmod((folded - corner) / step, 1)
    box = np.zeros(cells.max(axis=0).astype(int) + _MARGIN + 2, dtype=np.float32)
    for offset in np.ndindex(2, 2, 2):  # Each vector is shared among eight voxels
        shares = np.where(offset, rests, 1 - rests).prod(axis=1)
        np.add.at(box, tuple((cells + offset).astype(int).T), shares * weights)
    # Sharing and interpolation add a variance of 1/6 and 1/3
    box = gaussian_filter(box, np.sqrt(max((sigma / step) ** 2 - 0.5, 1)), mode="constant")
    images = ((at @ matrix.T - corner).T / step for matrix in operation_matrices(group))
    return sum((map_coordinates(box, i, prefilter=False) for i in images), np.zeros(len(at)))
