"""The index conventions of icosahedral quasicrystals, in exact arithmetic.

A coordinate u + v τ is kept as the integer pair (u, v).
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from orix_quasi.crystallography._indices import as_indices
from orix_quasi.symmetry._algebra import TAU

Convention = Literal["bancel", "elser", "cahn"]

_0, _1, _T = np.array([[0, 0], [1, 0], [0, 1]])
# Five-fold axes (6, 3, 2), in each author's order
_AXES = {
    "bancel": np.array(
        [
            [_1, _T, _0],
            [_1, -_T, _0],
            [_0, _1, _T],
            [_0, _1, -_T],
            [_T, _0, _1],
            [-_T, _0, _1],
        ]
    ),
    "elser": np.array(
        [
            [_1, _T, _0],
            [_T, _0, _1],
            [_T, _0, -_1],
            [_0, _1, -_T],
            [-_1, _T, _0],
            [_0, _1, _T],
        ]
    ),
    "cahn": np.array(
        [
            [_1, _T, _0],
            [_T, _0, _1],
            [_0, _1, _T],
            [-_1, _T, _0],
            [_T, _0, -_1],
            [_0, -_1, _T],
        ]
    ),
}
# The power of τ by which a convention's vectors exceed the projected 6D basis
INFLATION = {"bancel": 3, "elser": 0, "cahn": 0}
# |(1, τ, 0)| times the square root of 2, which normalises the 6D projection
PROJECTION_NORM = float(np.sqrt(2 * (2 + TAU)))


def check_convention(convention: str) -> str:
    """Return a convention's name in lower case, if it is known."""
    if str(convention).lower() not in _AXES:
        raise ValueError(f"Unknown convention {convention!r}; expected one of {list(_AXES)}")
    return convention.lower()


def parallel_axes(convention: str) -> np.ndarray:
    """Return the six five-fold axes (6, 3), each like (1, τ, 0)."""
    return _AXES[convention] @ np.array([1, TAU])


def perpendicular_axes(convention: str) -> np.ndarray:
    """Return the axes' images (6, 3) in perpendicular space, equally long."""
    return TAU * (_AXES[convention] @ np.array([1, 1 - TAU]))


def identify(reciprocal: np.ndarray) -> str:
    """Return the convention of a frame's reciprocal vectors, at any scale."""
    if reciprocal.shape == (6, 3):
        scaled = reciprocal * np.hypot(1, TAU) / np.linalg.norm(reciprocal[0])
        for convention in _AXES:
            if np.allclose(scaled, parallel_axes(convention), atol=1e-3):
                return convention
    raise ValueError("This needs an icosahedral frame in Bancel's, Elser's or Cahn's order")


def _pairs(indices: np.ndarray, convention: str, power: int) -> np.ndarray:
    """Return the coordinates (..., 3, 2) of τ^power times the vectors."""
    if abs(power) > 36:
        raise ValueError(f"The power of τ must be within ±36, not {power}")
    step = np.array([[0, 1], [1, 1]] if power >= 0 else [[-1, 1], [1, 0]])
    pairs = np.tensordot(indices, _AXES[convention], axes=1)
    return pairs @ np.linalg.matrix_power(step, abs(power))


def scale_indices(indices: np.ndarray, source: str, target: str, power: int) -> np.ndarray:
    """Return the indices on the target's axes of τ^power times those on the source's."""
    # The pairs of the six axes are orthogonal columns, each of norm √2
    twice = np.tensordot(_pairs(indices, source, power), _AXES[target], axes=([-2, -1], [1, 2]))
    if (twice % 2).any():
        raise ValueError(
            f"Scaling by τ^{power} takes reflections with an odd sum of indices off the "
            "lattice; a primitive lattice scales by powers of τ^3"
        )
    return twice // 2


def cahn_nm(indices: np.ndarray, convention: str) -> np.ndarray:
    """Return Cahn's (N, M), of shape (..., 2), for indices on a primitive cell."""
    u, v = np.moveaxis(_pairs(indices, convention, INFLATION[convention]), -1, 0)
    return np.stack([(u * u + v * v).sum(-1), (v * v + 2 * u * v).sum(-1)], axis=-1)


def convert_indices(indices: ArrayLike, source: Convention, target: Convention) -> np.ndarray:
    """Convert icosahedral indices from one convention to another, exactly.

    Parameters
    ----------
    indices
        Integers of shape (..., 6).
    source, target
        "bancel", "elser" or "cahn".

    Returns
    -------
    numpy.ndarray
        Integers of shape (..., 6) that name the same scattering vectors.

    Examples
    --------
    >>> oq.convert_indices([1, 0, 0, 0, 0, 0], "bancel", "elser")
    array([2, 1, 1, 1, 1, 1])
    """
    old, new = check_convention(source), check_convention(target)
    return scale_indices(as_indices(indices, 6), old, new, INFLATION[old] - INFLATION[new])
