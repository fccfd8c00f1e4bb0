"""Laying patterns on the sphere, where symmetry brings different pixels to one place.

kikuchipy's ``to_stereo`` lays each pattern down once for every rotation. Here each pixel goes to
one cell of the fundamental sector, which is fast enough to be repeated for every grain.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orix_quasi._runtime._memory import fingerprint, remembered
from orix_quasi.patterns._view import FINE, View
from orix_quasi.simulation._lambert import blurred, lambert_directions, lambert_places
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import GENERAL_DIRECTION

_TEXEL = 0.4  # Side of a folded master's pixel, in the pitch of the pattern's pixels
_SIZES = (101, 401)  # Limits of that master's size, in pixels
_CELL = 0.6  # Side of a cell, in pitches: neighbouring pixels seldom share one
_GAP_BLUR = 0.35  # In pitches; it closes the gaps between one pattern's pixels
SEEN = 0.25  # Layers of pixels from which a place counts as seen
_BLOCKS = 4  # The detector is cut into this number of blocks along each side
# Neighbouring pixels are alike, which raises a sum's error by about this factor over white noise's
_SMOOTH_ERROR = 2.0
_REMEMBERED = 32  # Sectors


def _texels(units: np.ndarray, size: int) -> np.ndarray:
    """Return the flat Lambert pixels (k,) of unit vectors (k, 3), or of their inversions."""
    upper = np.where(units[:, 2:] < 0, -units, units)
    return np.rint(lambert_places(upper) * (size - 1)).astype(np.intp) @ np.array([size, 1])


def _cell_map(laue: np.ndarray, pitch: float) -> np.ndarray:
    """Return the cell (n, n) of each pixel of the upper hemisphere, under quaternions (g, 4)."""
    size = int(np.clip(np.sqrt(2 * np.pi) / (_TEXEL * pitch), *_SIZES)) | 1
    units, rotations = lambert_directions(size).reshape(-1, 3), alg.to_matrices(laue)
    cosines = units.astype(np.float32) @ (GENERAL_DIRECTION @ rotations).T.astype(np.float32)
    nearest = np.einsum("kij,kj->ki", rotations[np.abs(cosines).argmax(axis=1)], units)
    cells = _texels(nearest, int(size * _TEXEL / _CELL) | 1)
    return np.unique(cells, return_inverse=True)[1].reshape(size, size)


def _both_hemispheres(upper: np.ndarray) -> np.ndarray:
    return np.stack([upper, upper[::-1, ::-1]])


class Folded(NamedTuple):
    """The mean of patterns over a Laue group, as Lambert hemispheres (2, n, n)."""

    mean: np.ndarray  # 0 where nothing was seen
    layers: np.ndarray  # The number of the patterns' pixels to a pixel's area

    @property
    def coverage(self) -> float:
        """Return the share of the sphere that has been seen."""
        return float(np.mean(self.layers > SEEN))


class _Pairs(NamedTuple):
    """Sums (c,) by cell, over the pairs of pixels from different blocks of the detector."""

    products: np.ndarray
    pairs: np.ndarray
    means: np.ndarray  # Of the cell's pixels
    power: float  # The mean square of all pixels
    size: int  # Their number


class Folding:
    """Where the pixels of k patterns lie in the fundamental sector of quaternions ``laue``."""

    def __init__(
        self, view: View, rays: np.ndarray, quaternions: np.ndarray, laue: np.ndarray
    ) -> None:
        self._view, self._used = view, view.grids[FINE].pixels[3] > 0
        pitch = view.optics.pitch
        key = fingerprint(laue, pitch)
        self._map = remembered("sector", _REMEMBERED, key, lambda: _cell_map(laue, pitch))
        self._count = int(self._map.max()) + 1
        vectors = (alg.to_matrices(quaternions) @ rays) @ view.grids[FINE].pixels[:3, self._used]
        units = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).mT.reshape(-1, 3)
        self._cells = self._map.ravel()[_texels(units, len(self._map))].reshape(len(rays), -1)
        # A cell's area, in that of the patterns' pixels
        texel = np.sqrt(2 * np.pi) / len(self._map)
        self._area = self._map.size / self._count * (texel / pitch) ** 2 / len(laue)

    def _sums(self, cells: np.ndarray, values: np.ndarray | None, count: int) -> np.ndarray:
        return np.bincount(cells.ravel(), None if values is None else values.ravel(), count)

    def fold(
        self, rows: np.ndarray, weights: np.ndarray | None = None, prior: float = SEEN
    ) -> Folded:
        """Return the mean of rows (k, n), drawn towards 0 as if by ``prior`` layers of zeros."""
        blur, values = _GAP_BLUR * self._view.optics.pitch, rows[:, self._used]
        weights = np.broadcast_to(1.0 if weights is None else weights[:, None], values.shape)
        total, layers = (
            blurred(_both_hemispheres(density.astype(np.float32)[self._map]), blur)
            for each in (weights * values, weights)
            for density in [self._sums(self._cells, each, self._count) / self._area]
        )
        return Folded(total / (layers + np.float32(prior)), layers)

    def seen(self, folded: Folded) -> np.ndarray:
        """Return which pixels (k, n) lie in places that an earlier fold has seen."""
        by_cell, seen = (
            np.zeros(self._count, dtype=bool),
            np.zeros((len(self._cells), len(self._used)), dtype=bool),
        )
        by_cell[self._map] = folded.layers[0] > SEEN
        seen[:, self._used] = by_cell[self._cells]
        return seen

    def _pairs(self, rows: np.ndarray, pooled: bool) -> Iterator[_Pairs]:
        """Yield the sums by cell of each row (k, n) or, if ``pooled``, of all together."""
        x, y = (
            np.minimum(_BLOCKS * (along - along.min()) // np.ptp(along), _BLOCKS - 1).astype(int)
            for along in self._view.grids[FINE].pixels[:2, self._used]
        )
        keys, values = self._cells * _BLOCKS**2 + (x * _BLOCKS + y), rows[:, self._used]
        for mine, own in [(keys, values)] if pooled else zip(keys, values):
            flat = [self._sums(mine, w, self._count * _BLOCKS**2) for w in (own, None)]
            by_block = np.reshape(flat, (2, self._count, -1))
            sums = by_block @ np.ones(_BLOCKS**2)
            products, pairs = sums**2 - np.einsum("wcb,wcb->wc", by_block, by_block)
            yield _Pairs(products, pairs, sums[0] / sums[1].clip(1), np.mean(own**2), own.size)

    def compared(self, rows: np.ndarray, other: Folding, others: np.ndarray) -> np.ndarray:
        """Return three powers and their errors (3, 2, k), as in :meth:`shared_power`.

        They are what repeats within each row, between it and other patterns, and among those. All
        three weigh the places on the sphere alike, since a power may lie in a single band.
        """
        theirs, found = next(other._pairs(others, pooled=True)), []
        squares = theirs.products / theirs.pairs.clip(1)
        for own in self._pairs(rows, pooled=False):
            weights = own.pairs * (theirs.pairs > 0)
            total = max(weights.sum(), 1e-9)
            powers = (
                own.products @ (weights > 0),
                weights @ (own.means * theirs.means),
                weights @ squares,
            )
            variances = np.array([own.power**2, own.power * theirs.power, theirs.power**2])
            errors = _SMOOTH_ERROR * np.sqrt(variances / min(total / 2, own.size))
            found.append(np.column_stack([np.divide(powers, max(total, 1)), errors]))
        return np.stack(found, axis=2) * self._used.sum()

    def pair_products(self, rows: np.ndarray, zones: int) -> np.ndarray:
        """Return the sums (2, zones, k, k) over the pixels of two rows (k, n) that share a cell.

        They are of the pixels' products, and of ones, in some zones of the sector.
        """
        keys = self._cells + self._count * np.arange(len(rows))[:, None]
        sums = [self._sums(keys, w, len(rows) * self._count) for w in (rows[:, self._used], None)]
        parts = np.array_split(np.reshape(sums, (2, len(rows), -1)), zones, axis=2)
        return np.stack([part @ part.mT for part in parts], axis=1)

    def shared_power(self, rows: np.ndarray, *, pooled: bool = False) -> np.ndarray:
        """Return the power of rows (k, n) that repeats under the symmetry, and its error (2, k).

        It is the mean product of pixels that share a cell, times the number of pixels in use. They
        come from different blocks of the detector, so that neither noise nor a blemish counts.
        Details finer than a cell are lost: up to a third of the power of the sharpest patterns.
        The pairs are within each row or, if ``pooled``, among all rows, which gives (2, 1).
        """
        found = []
        for own in self._pairs(rows, pooled):
            # Beyond one partner for each pixel, more pairs tell little more
            independent = max(min(own.pairs.sum() / 2, own.size), 1e-9)
            error = _SMOOTH_ERROR * own.power / np.sqrt(independent)
            found.append((own.products.sum() / max(own.pairs.sum(), 1), error))
        return np.transpose(found).reshape(2, -1) * self._used.sum()
