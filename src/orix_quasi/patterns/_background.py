"""Removing a stored static background from lazy patterns.

kikuchipy's way assumes that the patterns still hold all of it. Files keep a
background beside corrected patterns too, so each pattern's share is fitted here.
"""

import dask.array as da
import numpy as np

from orix_quasi.patterns._phosphor import sample_positions
from orix_quasi.patterns._streaming import take

# Patterns whose mean correlates less than this with the background are already corrected
_MIN_CORRELATION = 0.3
_BLOCK_PIXELS = 2**17  # Stays in the cache


def _subtract(patterns: np.ndarray, variation: np.ndarray) -> np.ndarray:
    """Return patterns (..., H, W) without their share of an image of mean 0 and norm 1."""
    result = np.array(patterns, dtype=np.float32, order="C")
    flat, step = result.reshape(-1, variation.size), max(_BLOCK_PIXELS // variation.size, 1)
    for start in range(0, len(flat), step):
        block = flat[start : start + step]
        # Measured from a pixel of its own, a blank pattern has exactly no share
        shares = np.einsum("kp,p->k", block - block[:, :1], variation.ravel())
        block -= np.where(np.isfinite(shares), shares, 0)[:, None] * variation.ravel()
    return result


def without_background(data: da.Array, background: np.ndarray, skip: np.ndarray) -> da.Array | None:
    """Return patterns (..., H, W) less a background (H, W), or None if they do not hold it.

    The chunks must hold whole patterns.
    """
    variation = background - background.mean(dtype=float)
    mean = np.nan_to_num(take(data, sample_positions(skip.ravel()))).mean(axis=0, dtype=float)
    norm = np.linalg.norm(variation)
    if not np.sum(mean * variation) > _MIN_CORRELATION * norm * np.linalg.norm(mean - mean.mean()):
        return None
    if norm == 0 or np.ptp(mean) == 0:
        return None
    meta = np.empty((0,) * data.ndim, np.float32)
    return data.map_blocks(_subtract, variation=(variation / norm).astype(np.float32), meta=meta)
