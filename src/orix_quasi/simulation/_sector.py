"""The few directions from which symmetry gives a whole master pattern."""

import numpy as np

from orix_quasi.simulation._lambert import lambert_directions, lambert_places
from orix_quasi.symmetry._groups import GENERAL_DIRECTION

# A grid that symmetry does not map onto itself is solved this much finer, and interpolated
_FINER = 1.25
_BLOCK = 2**15


class Sector:
    """Directions (k, 3) in and around the fundamental sector of operations (g, 3, 3)."""

    def __init__(self, size: int, operations: np.ndarray) -> None:
        on_grid = np.allclose(np.abs(operations[:, 2, 2]), 1) and np.allclose(
            operations, np.rint(operations)
        )
        fine = size if on_grid else int(size * _FINER) | 1
        upper = lambert_directions(size).reshape(-1, 3)
        self._has_centre = bool(np.isclose(np.trace(operations, axis1=1, axis2=2), -3).any())
        pixels = upper if self._has_centre else np.concatenate([upper, upper * [1, 1, -1]])
        self._size, self._fine = size, fine
        self._corners = np.empty(len(pixels), dtype=np.int64)
        self._fractions = np.empty((len(pixels), 2), dtype=np.float32)
        for start in range(0, len(pixels), _BLOCK):
            block = slice(start, start + _BLOCK)
            nearest = np.argmax(pixels[block] @ (GENERAL_DIRECTION @ operations).T, axis=1)
            images = np.einsum("kij,kj->ki", operations[nearest], pixels[block])
            places = (lambert_places(images) * (fine - 1)).round(5)
            first = np.minimum(places.astype(int), fine - 2)
            self._corners[block] = ((images[:, 2] < 0) * fine + first[:, 0]) * fine + first[:, 1]
            self._fractions[block] = places - first
        self._needed = np.zeros((2, fine, fine), dtype=bool)
        for corners, weights in self._terms():
            self._needed.flat[corners[weights > 0]] = True
        side, rows, columns = np.nonzero(self._needed)
        self.directions = lambert_directions(fine)[rows, columns]
        self.directions[side == 1, 2] *= -1

    def _terms(self) -> list[tuple[np.ndarray, np.ndarray]]:
        down, right = self._fractions.T
        return [
            (
                self._corners + i * self._fine + j,
                (down if i else 1 - down) * (right if j else 1 - right),
            )
            for i in (0, 1)
            for j in (0, 1)
        ]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return the hemispheres (2, size, size) for the directions' values (k,)."""
        grid = np.zeros(self._needed.size, dtype=np.float32)
        grid[self._needed.ravel()] = values
        images = np.sum([grid[corners] * weights for corners, weights in self._terms()], axis=0)
        images = images.reshape(-1, self._size, self._size)
        return np.stack([images[0], images[0, ::-1, ::-1]]) if self._has_centre else images
