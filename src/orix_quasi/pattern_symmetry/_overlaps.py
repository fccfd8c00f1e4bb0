"""How well a pattern agrees with itself under each rotation of a group.

A rotation, with or without the inversion, takes part of the detector to another part.
The two colours of a chessboard tell the noise, so that perfect agreement is 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion, map_coordinates, zoom
from scipy.sparse import csr_array

from orix_quasi.pattern_symmetry._limits import FILTER
from orix_quasi.pattern_symmetry._overlap_kernels import compare_overlaps, filter_images
from orix_quasi.patterns._distortion import Distortion
from orix_quasi.patterns._view import FINE, CorrectedPatterns, View
from orix_quasi.symmetry import _algebra as alg


class Agreement(NamedTuple):
    """Sums (k, g) over each rotation's overlap."""

    shared: np.ndarray  # Products of the two parts
    signal: np.ndarray  # What that would be if they were equal but for noise
    variance: np.ndarray  # Of ``shared - signal``, from the noise
    cells: np.ndarray  # Independent pixels
    unlike: np.ndarray  # How the two parts' places on the detector differ, summed over the cells


class Faults(NamedTuple):
    """What a detector does to every pattern: a distortion, and then a ``warp``."""

    distortion: Distortion
    warp: np.ndarray  # (3, 3): a projective map of x and y, which takes up an error of the centre
    is_blind: np.ndarray  # Where no usable bands show, over the whole pattern at any size


def filtered(images: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return images (k, h, w) correlated with taps down their columns and across their rows."""
    images, (h, w) = np.ascontiguousarray(images, np.float32), images.shape[1:]
    scratch = np.zeros((3, h + len(down) + 17, w + len(across) // 2), dtype=np.float32)
    result = np.empty_like(images)
    filter_images(images, down.astype(np.float32), across.astype(np.float32), scratch, result)
    return result


def gaussian_taps(sigma: float) -> np.ndarray:
    """Return the weights of a Gaussian blur, in pixels."""
    reach = int(2.7 * sigma + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return taps / taps.sum()


def distinct(group: np.ndarray) -> np.ndarray:
    """Return which rotations (g, 3, 3) to compare: an inverse pairs the same pixels again."""
    inverses = np.einsum("iab,jba->ij", group, group).argmax(axis=1)
    return (inverses >= np.arange(len(group))) & (np.trace(group, axis1=1, axis2=2) < 2.999)


class Overlaps:
    """Compares corrected patterns of one view with their images.

    They are first resampled as a perfect detector would see them, without the view's distortion
    or else without the given ``faults``.
    """

    _resampling: csr_array | None = None

    def __init__(self, view: View, faults: Faults | None = None) -> None:
        self.view = view
        self._grid = view.grids[FINE]
        self._blur = max(FILTER.finest / view.optics.pitch, FILTER.least_blur)
        self._wide = max(FILTER.coarsest / view.optics.pitch, FILTER.least_span * self._blur)
        self.reach = np.float32(FILTER.apart * self._wide), np.float32(FILTER.stretch)
        # From 0, if the pixels show the finest details, to 1 if they are twice as coarse or more
        self.coarseness = min(np.log2(self._blur * view.optics.pitch / FILTER.finest), 1.0)
        self.valid = binary_erosion(view.layout.valid > 0, np.ones((3, 3)))
        # Pixels that are closer than the blur's width say the same
        self._step = round(2.5 * self._blur - 0.2)
        rows, columns = np.nonzero(self.valid)
        points = np.array([columns, rows])[
            :, (columns + rows * (self._step // 2 or 1)) % self._step == 0
        ]
        rim = ((0, 0), (0, -points.shape[1] % 8))
        self.points = np.pad(points, rim, constant_values=-1).astype(np.float32, order="C")
        self.to_pixels = view.to_pixels
        self._fine, self._coarse = gaussian_taps(self._blur), gaussian_taps(self._wide)
        self._window = [np.ones(n // 6 * 2 + 1) for n in self.valid.shape]
        # The variance of white noise in a pair of values, one of them interpolated, over that
        # in the chessboard
        spike = np.pad(np.ones((1, 1, 1)), ((0, 0), (20, 20), (20, 20)))
        fine, coarse = (filtered(spike, taps, taps) for taps in (self._fine, self._coarse))
        self.response = values = fine - coarse  # To one bright pixel
        next_door = np.sum(values[..., 1:] * values[..., :-1]) / np.sum(values**2)
        kept = np.sum(values**2) / np.sum(fine**2) * (1 + ((2 + next_door) / 3) ** 2) / 2
        self._noise_scale = kept / filtered(self.valid[None], *self._window).clip(1)
        self._chessboard = (np.indices(self.valid.shape).sum(axis=0) % 2 * 2 - 1).astype(np.float32)
        self._unusable = ~self.valid
        faults = faults or Faults(view.distortion, np.eye(3), self._unusable)
        factors = np.divide(self.valid.shape, faults.is_blind.shape)
        self._unusable |= zoom(faults.is_blind, factors, order=0)
        self._undistort(faults, (2 + next_door) / 3)

    def _undistort(self, faults: Faults, kept: float) -> None:
        """Prepare the resampling, which keeps this share of the noise's variance on each axis."""
        (height, width) = self.valid.shape
        places = np.indices(self.valid.shape).reshape(2, -1)
        seen = np.linalg.solve(faults.warp, self.to_pixels @ [*places[::-1], 1 + 0 * places[0]])
        source = faults.distortion.undone(seen[:2] / seen[2], self.view.shape[1])
        source = np.linalg.solve(self.to_pixels, [*source, 1 + 0 * places[0]])[1::-1]
        if np.abs(source - places).max() < self._blur / 2:
            return
        corners = np.floor(source).astype(int)[..., None] + np.array(
            [[[0, 0, 1, 1]], [[0, 1, 0, 1]]]
        )
        weights = np.prod(1 - np.abs(corners - source[..., None]), axis=0).astype(np.float32)
        taken = np.ravel_multi_index(tuple(corners), (height, width), mode="clip")
        self._resampling = csr_array(
            (weights.ravel(), taken.ravel(), 4 * np.arange(len(taken) + 1)), (len(taken),) * 2
        )
        self._unusable = self._unusable.ravel()[taken].any(axis=1).reshape(height, width)
        self._noise_scale *= kept**2

    def _resampled(self, images: np.ndarray) -> np.ndarray:
        if self._resampling is None:
            return images
        return (self._resampling @ images.reshape(len(images), -1).T).T.reshape(images.shape)

    def unpacked(self, rows: np.ndarray) -> np.ndarray:
        """Return rows (k, n) as images (k, h, w)."""
        (h, w) = self.valid.shape
        stride = self._grid.stride
        return rows[:, : h * stride].reshape(-1, h, stride)[..., :w]

    def prepared(self, rows: np.ndarray) -> np.ndarray:
        """Return the filtered values and their noise's variance (k, h, w, 2) of rows (k, n)."""
        raw = np.ascontiguousarray(self.unpacked(rows), np.float32)
        result = np.empty((*raw.shape, 2), dtype=np.float32)
        fine, coarse = (filtered(raw, taps, taps) for taps in (self._fine, self._coarse))
        result[..., 0] = self._resampled(fine - coarse)
        noise = filtered(raw * self._chessboard, self._fine, self._fine)
        noise = filtered(noise * noise * self.valid, *self._window) * self._noise_scale
        result[..., 1] = np.where(self._unusable, np.float32(-1), self._resampled(noise))
        return result

    def maps(self, rays: np.ndarray, quaternions: np.ndarray, group: np.ndarray) -> np.ndarray:
        """Return the projective maps (k, g, 3, 3) of columns and rows, for rotations (g, 3, 3)."""
        to_crystal = alg.to_matrices(quaternions) @ rays @ self.to_pixels
        return np.linalg.inv(to_crystal)[:, None] @ group @ to_crystal[:, None]

    def __call__(
        self, images: np.ndarray, rays: np.ndarray, quaternions: np.ndarray, group: np.ndarray
    ) -> Agreement:
        """Return the agreement of prepared images in these orientations (k, 4) under ``group``.

        A rotation and its inverse pair the same pixels, so only one of them gets sums.
        """
        first = distinct(group)
        maps = self.maps(rays, quaternions, group[first]).astype(np.float32)
        found = np.empty((*maps.shape[:2], 5), dtype=np.float32)
        compare_overlaps(images, self.points, maps, self.reach, np.empty(40, np.float32), found)
        sums = np.zeros((5, len(maps), len(group)))
        # A two-fold rotation visits each pair twice
        twice = np.trace(group[first], axis1=1, axis2=2) < -0.999
        sums[:, :, first] = np.moveaxis(found, -1, 0) / (1 + twice)
        products, squares, noise, count, unlike = sums
        area = max(2 * np.pi * self._blur**2 / self._step, 1)
        variance = 3 * area * noise**2 / np.maximum(count, 1)
        return Agreement(products, squares - noise, variance, count / area, unlike / area)

    def prediction(
        self, corrected: CorrectedPatterns, quaternions: np.ndarray, group: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return one pattern (h, w), and the mean of its images under the group; NaN if none."""
        pattern = np.where(
            self.valid, self._resampled(self.unpacked(corrected.rows[FINE]))[0], np.nan
        )
        rows, columns = np.indices(pattern.shape)
        pixels = np.stack([columns, rows, np.ones_like(rows)])
        total, count = np.zeros((2, *pattern.shape))
        for x, y, w in np.einsum(
            "gij,jhw->gihw", self.maps(corrected.rays, quaternions, group)[0], pixels
        ):
            places = np.array([y, x]) / np.where(w == 0, 1e-12, w)
            image = map_coordinates(pattern, places, order=1, cval=np.nan)
            seen = np.isfinite(image) & (
                np.hypot(places[0] - rows, places[1] - columns) > self._blur
            )
            total = total + np.where(seen, image, 0)
            count = count + seen
        return pattern, np.where(self.valid & (count > 0), total / np.maximum(count, 1), np.nan)
