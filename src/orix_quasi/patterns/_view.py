"""Where a detector's binned pixels look, and corrected patterns on those pixels."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from orix_quasi.patterns._asymmetry import asymmetry_taps
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._detector import detector_matrix, source_position
from orix_quasi.patterns._distortion import NO_DISTORTION, Distortion
from orix_quasi.patterns._layout import LANES, Layout
from orix_quasi.patterns._pixel_kernels import filter_columns, unpack

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector

# Candidates are screened on patterns of about this many pixels across
_COARSE_SIZE = 30
FINE, COARSE = range(2)


class PixelGrid(NamedTuple):
    """A pattern's pixels in one row of n, with an unused pixel after each line.

    A pixel's neighbours are thus 1 and ``stride`` further on, with no test for the edge.
    """

    pixels: np.ndarray  # (4, n): x and y in a perfect detector's pixels, 1, and 1 if in use
    stride: int
    n_valid: int
    binning: int  # Beyond the layout's

    def image(self, row: np.ndarray) -> np.ndarray:
        """Return a row (n,) as an image, NaN where it is not in use."""
        lines = np.flatnonzero(self.pixels[2])[-1] // self.stride + 1
        shown = np.where(self.pixels[3] > 0, row, np.nan)[: lines * self.stride]
        return shown.reshape(lines, self.stride)[:, :-1]


def _grid(layout: Layout, binning: int, distortion: Distortion, width: int) -> PixelGrid:
    full_h, full_w = layout.valid.shape
    h, w = full_h // binning, full_w // binning
    blocks = layout.valid[: h * binning, : w * binning].reshape(h, binning, w, binning)
    rows, columns = (np.indices((h, w)) + 0.5) * binning
    x = (columns - full_w / 2) * layout.binning + layout.centre[0]
    y = (full_h / 2 - rows) * layout.binning + layout.centre[1]
    x, y = distortion.applied(np.array([x, y]), width)
    valid = blocks.mean(axis=(1, 3)) >= 0.5
    planes = np.pad([x, y, np.ones((h, w)), valid], ((0, 0), (0, 1), (0, 1))).reshape(4, -1)
    pixels = np.pad(planes, ((0, 0), (0, 16 - planes.shape[1] % 16 + 16))).astype(np.float32)
    return PixelGrid(pixels, w + 1, int(valid.sum()), binning)


class Optics(NamedTuple):
    """What a master pattern's tables depend on. Rounded, so that similar views share them."""

    pitch: float  # Radians between neighbouring fine pixels
    binning: int  # Of the coarse grid
    width: float  # Radians across a pattern


class CorrectedPatterns(NamedTuple):
    """k corrected patterns, and the matrices that take their pixels to sample directions."""

    rows: tuple[np.ndarray, ...]  # (k, n) for each grid
    rays: np.ndarray  # (k, 3, 3)

    def pick(self, which: np.ndarray | slice) -> CorrectedPatterns:
        """Return some of the patterns."""
        return CorrectedPatterns(tuple(rows[which] for rows in self.rows), self.rays[which])


class View:
    """A detector's geometry for patterns of one layout, on a fine and a coarse grid."""

    def __init__(
        self,
        shape: tuple[int, int],
        matrix: np.ndarray,
        pc: np.ndarray,
        layout: Layout,
        asymmetry: float = 0.0,
        distortion: Distortion = NO_DISTORTION,
    ) -> None:
        self.shape, self.matrix, self.layout, self._pc = shape, matrix, layout, pc
        self.asymmetry, self._taps = asymmetry, asymmetry_taps(layout, asymmetry)
        binning = max(1, round(np.sqrt(layout.valid.size) / _COARSE_SIZE))
        self.distortion, size = distortion, layout.binning
        left, top = layout.centre + (np.array(layout.valid.shape[::-1]) - 1) * [-size / 2, size / 2]
        # From a fine pixel's column and row to x and y, before the distortion
        self.to_pixels = np.array([[size, 0, left], [0, -size, top], [0, 0, 1]])
        self.grids = tuple(_grid(layout, b, distortion, shape[1]) for b in (1, binning))
        units = self.directions(self.rays(pc[None])[0], FINE)
        used, stride = self.grids[FINE].pixels[3] > 0, self.grids[FINE].stride
        steps = [
            np.linalg.norm(units[lag:] - units[:-lag], axis=1)[used[lag:] & used[:-lag]]
            for lag in (1, stride)
        ]
        pitch = float(1.05 ** np.round(np.log(np.mean(np.concatenate(steps))) / np.log(1.05)))
        self.optics = Optics(pitch, binning, pitch * float(np.sqrt(layout.valid.size)))
        self.units = units[used]

    @classmethod
    def of(
        cls,
        detector: EBSDDetector,
        layout: Layout,
        asymmetry: float = 0.0,
        distortion: Distortion = NO_DISTORTION,
    ) -> View:
        """Return a kikuchipy detector's view."""
        pc = np.reshape(detector.pc, (-1, 3)).mean(axis=0)
        return cls(
            tuple(detector.shape), detector_matrix(detector), pc, layout, asymmetry, distortion
        )

    def rays(self, pc: np.ndarray) -> np.ndarray:
        """Return the matrices (k, 3, 3) from pixels to sample directions, for centres (k, 3)."""
        local = np.tile(np.eye(3), (len(pc), 1, 1))
        local[:, :, 2] = source_position(self.shape, pc) * [-1, -1, 1]
        return np.einsum("ji,kjl->kil", self.matrix, local)

    def central_rays(self, count: int) -> np.ndarray:
        """Return the mean centre's matrix, repeated (count, 3, 3)."""
        return self.rays(np.tile(self._pc, (count, 1)))

    def directions(self, rays: np.ndarray, level: int) -> np.ndarray:
        """Return the unit vectors (..., n, 3) of a grid's pixels for matrices (..., 3, 3)."""
        vectors = np.einsum("...ij,jn->...ni", rays, self.grids[level].pixels[:3])
        return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)

    def from_rows(self, rows: np.ndarray, pc: np.ndarray) -> CorrectedPatterns:
        """Return corrected patterns from their fine rows (k, n) and their centres (k, 3)."""
        (fine, coarse), (height, width) = self.grids, self.layout.valid.shape
        h, w, b = height // coarse.binning, width // coarse.binning, coarse.binning
        images = rows[:, : h * b * fine.stride].reshape(len(rows), h, b, -1).sum(axis=2)
        binned = np.zeros((len(rows), coarse.pixels.shape[1]), dtype=np.float32)
        lines = sum(images[..., first : w * b : b] for first in range(b))
        binned[:, : h * (w + 1)] = np.pad(lines, ((0, 0), (0, 0), (0, 1))).reshape(len(rows), -1)
        binned = (binned - (binned @ coarse.pixels[3])[:, None] / coarse.n_valid) * coarse.pixels[3]
        binned /= np.maximum(np.linalg.norm(binned, axis=1, keepdims=True), 1e-12)
        return CorrectedPatterns((np.ascontiguousarray(rows, np.float32), binned), self.rays(pc))

    def correct(
        self,
        batch: Batch,
        patterns: np.ndarray,
        skip: np.ndarray,
        pc: np.ndarray,
        each_batch: Callable[[np.ndarray], object] = lambda places: None,
        memory: list[np.ndarray] | None = None,
    ) -> CorrectedPatterns:
        """Return those patterns (n, H, W), with centres (n, 3), that are not skipped.

        ``each_batch`` gets the places in the result of the patterns that ``batch`` then holds.
        ``memory``, at first empty, is used for the result again and again: new pages are slow.
        """
        count = int(np.sum(~skip))
        sizes = [grid.pixels.shape[1] for grid in self.grids]
        rows = [] if memory is None else memory
        if not rows or len(rows[0]) < count + LANES:
            spare = 0 if memory is None else count // 4  # The next may be slightly larger
            rows[:] = [np.empty((count + spare + LANES, size), dtype=np.float32) for size in sizes]
        scratches = [np.zeros((size, LANES), dtype=np.float32) for size in sizes]
        image = np.empty_like(batch.image) if self.asymmetry else batch.image
        for start, chosen in zip(range(0, count, LANES), batch.over(patterns, skip)):
            if self.asymmetry:
                filter_columns(batch.image, self._taps, image)
            for grid, scratch, target in zip(self.grids, scratches, rows):
                unpack(
                    image,
                    batch.spreads,
                    grid.binning,
                    grid.pixels[3],
                    grid.stride,
                    scratch,
                    target[start:],
                )
            each_batch(np.arange(start, start + len(chosen)))
        return CorrectedPatterns(tuple(target[:count] for target in rows), self.rays(pc[~skip]))
