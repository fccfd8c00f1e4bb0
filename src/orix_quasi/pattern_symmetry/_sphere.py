"""One pattern on the sphere, filtered alike in every direction, and its likeness to its images.

On the detector a band is wider at the rim than in the middle, so a filter there treats
equivalent directions differently. In the stereographic projection it hardly does.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from orix_quasi.pattern_symmetry._sphere_kernels import NEAREST, fit_maps, screen_maps
from orix_quasi.patterns._asymmetry import asymmetry_taps
from orix_quasi.patterns._view import FINE, View

_TEXELS_PER_BLUR = 0.9  # Per standard deviation of the blur
_COARSEST_DETAIL = 3.2  # That is kept, in units of the blur
_CONTRAST_WINDOW = 14  # Over which the contrast is equalised, in units of the blur
_SCREENING_POINTS = 800  # At which the pattern is sampled when maps are screened
_FITTING_POINTS = 2600  # The same when they are fitted
# The step in the bands' asymmetry that gives its derivative
_ASYMMETRY_STEP = 0.2


class Geometry(NamedTuple):
    """What must be known to lay a pattern on the sphere."""

    centre: np.ndarray  # (3,), in Bruker's convention
    asymmetry: float


class Sums(NamedTuple):
    """Sums (...) over the overlap of a pattern with each of its images."""

    products: np.ndarray
    squares: np.ndarray
    overlap: np.ndarray  # As a share of the pattern

    @property
    def correlation(self) -> np.ndarray:
        """Return each image's correlation."""
        return self.products / np.maximum(self.squares, 1e-9)

    def pooled(self) -> "Sums":
        """Return the sums over the last axis."""
        return Sums(*(values.sum(axis=-1) for values in self))


def _weighted_blur(images: np.ndarray, valid: np.ndarray, sigma: float) -> np.ndarray:
    stack = np.concatenate([images * valid, valid[None]], dtype=np.float32)
    if sigma < 5:
        stack = ndimage.gaussian_filter(stack, (0, sigma, sigma), truncate=2.7)
    else:
        for _ in range(2):
            stack = ndimage.uniform_filter(stack, (1, *[2 * int(1.2 * sigma) + 1] * 2))
    return stack[:-1] / np.maximum(stack[-1], 1e-3)


def frame_about(axis: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """Return the rotations (..., 3, 3) that take an axis to z, and a second vector toward x."""
    z = axis / np.linalg.norm(axis, axis=-1, keepdims=True)
    y = np.cross(z, toward)
    y /= np.linalg.norm(y, axis=-1, keepdims=True)
    return np.stack([np.cross(y, z), y, z], axis=-2)


class Sphere:
    """A corrected pattern (h, w) of a view, NaN where unused, blurred by ``blur`` radians.

    Directions are in a frame of its own, whose z is the middle of the view.
    """

    def __init__(self, view: View, pattern: np.ndarray, geometry: Geometry, blur: float) -> None:
        self.view = view
        self.geometry = geometry
        self.blur = blur
        rays = view.rays(geometry.centre[None])[0]
        units = view.directions(rays, FINE)[view.grids[FINE].pixels[3] > 0][::7]
        self.frame = frame_about(units.mean(axis=0), rays[:, 0])
        self._to_pixels = np.linalg.inv(self.frame @ rays)
        # What three turns of the frame, and the centre's three components, add to a direction
        shifts = self.frame @ (view.rays(geometry.centre + np.eye(3)) - rays) @ self._to_pixels
        self.generators = np.concatenate([np.cross(np.eye(3), np.eye(3)[:, None]), shifts])
        units = units @ self.frame.T
        self.radius = float(np.arccos(units[:, 2].min()))
        self._scale = 2.2 * _TEXELS_PER_BLUR / blur
        reach = np.abs(units[:, :2] / (1 + units[:, 2:])).max()
        steps = np.arange(-(half := int(reach * self._scale) + 4), half) + 0.5
        x, y = np.meshgrid(*[steps / self._scale] * 2)
        self._units = np.array([2 * x, 2 * y, 1 - x * x - y * y]) / (1 + x * x + y * y)
        images, self._valid = self._resampled(pattern)
        fine = _weighted_blur(images, self._valid, _TEXELS_PER_BLUR)
        fine -= _weighted_blur(fine, self._valid, _TEXELS_PER_BLUR * _COARSEST_DETAIL)
        power = _weighted_blur(fine[:1] ** 2, self._valid, _TEXELS_PER_BLUR * _CONTRAST_WINDOW)
        fine /= np.sqrt(np.abs(power) + 0.1 * np.mean(fine[0, self._valid] ** 2) + 1e-20)
        self._filtered = fine
        self._image = np.where(self._valid, fine[0], np.float32(0))
        # The pattern's independent pieces
        self.cells = self._valid.sum() / (4 * np.pi * _TEXELS_PER_BLUR**2)
        self._few, self._many = self._points(_SCREENING_POINTS), self._points(_FITTING_POINTS)

    def _resampled(self, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the pattern and its derivative by the asymmetry (2, s, s), and where it lies."""
        layout = self.view.layout
        known = np.isfinite(pattern)
        below, here, above = (
            ndimage.correlate1d(np.nan_to_num(pattern), asymmetry_taps(layout, k), axis=0)
            for k in self.geometry.asymmetry + _ASYMMETRY_STEP * np.arange(-1, 2)
        )
        images = np.array([here, (above - below) / (2 * _ASYMMETRY_STEP)])
        # Pixels far finer than the texels must be averaged, not picked from
        if (fineness := self.blur / self.view.optics.pitch) > 1:
            images = _weighted_blur(images, known, 0.45 * fineness)
        x, y, w = np.tensordot(self._to_pixels, self._units, 1)
        x, y = self.view.distortion.undone([x, y] / np.maximum(w, 1e-9), self.view.shape[1])
        left, top = self.view.to_pixels[:2, 2]
        places = np.array([top - y, x - left]) / layout.binning
        valid = ndimage.map_coordinates(known * np.float32(1), places, order=1) > 0.99
        valid[[0, 1, -2, -1]] = valid[:, [0, 1, -2, -1]] = False
        result = np.zeros((2, *valid.shape), dtype=np.float32)
        for target, image in zip(result, images):
            target[valid] = ndimage.map_coordinates(image, places[:, valid], order=1)
        return result, valid

    def _points(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the flat places (n,) of evenly spread texels, and their vectors and values."""
        rows, columns = np.nonzero(self._valid)
        # A lattice with irrational steps has no rows that a band could follow
        order = np.argsort((0.7548777 * rows + 0.5698403 * columns) % 1)
        chosen = np.sort(order[: min(count, len(order) // 8 * 8)])
        places = rows[chosen] * len(self._valid) + columns[chosen]
        both = np.concatenate([self._units, self._image[None]]).reshape(4, -1)
        return places, np.ascontiguousarray(both[:, places], dtype=np.float32)

    def warp(self, centre: np.ndarray) -> np.ndarray:
        """Return the matrix from this frame's directions to the sample's, for another centre."""
        shift = (centre - self.geometry.centre) @ self.generators[3:].reshape(3, 9)
        return self.frame.T @ (np.eye(3) + shift.reshape(3, 3))

    def values(self, vectors: np.ndarray) -> np.ndarray:
        """Return the filtered pattern (...) along unit vectors (..., 3) near z; 0 off it."""
        size = len(self._image)
        places = vectors[..., :2] * (self._scale / (1 + vectors[..., 2:])) + size / 2
        places = places.clip(0, size - 1).astype(int)
        return self._image[places[..., 1], places[..., 0]]

    def pairs(self, maps: np.ndarray) -> np.ndarray:
        """Return the values (2, n) of points and of their images, under all maps (g, 3, 3)."""
        points = self._many[1]
        images = maps @ points[:3]
        images /= np.copysign(np.linalg.norm(images, axis=1), images[:, 2])[:, None]
        places = images[:, 1::-1] * self._scale / (1 + images[:, 2:]) + (len(self._image) - 1) / 2
        known = np.where(self._valid, self._image, np.nan)
        values = ndimage.map_coordinates(known, places.swapaxes(0, 1), order=1, cval=np.nan)
        seen = np.isfinite(values) & (np.abs(np.sum(images * points[:3], axis=1)) < NEAREST)
        return np.array([np.broadcast_to(points[3], seen.shape)[seen], values[seen]])

    def screen(self, maps: np.ndarray, *, closely: bool = False) -> Sums:
        """Return the sums (...) under maps (..., 3, 3), roughly and quickly."""
        points = (self._many if closely else self._few)[1]
        flat = np.ascontiguousarray(maps, dtype=np.float32).reshape(-1, 3, 3)
        n = points.shape[1]
        sums = np.empty((len(flat), 3), dtype=np.float32)
        scratch = np.empty(n, dtype=np.int32), np.empty(n, dtype=np.float32)
        screen_maps(self._image, self._scale, points, flat, *scratch, sums)
        return Sums(*sums.T.reshape(3, *maps.shape[:-2]) / max(n, 1))

    @cached_property
    def _texels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the derivatives by three turns, the centre and the asymmetry, for the kernel."""
        units = self._units.astype(np.float32)
        valid = self._valid
        down, across = np.gradient(self._filtered[0] * np.float32(self._scale))
        # The gradient on the sphere
        outward = (across * units[0] + down * units[1]) / (1 + units[2])
        slope = np.array([across, down, -outward]) / (1 + units[2])
        slope -= units * np.sum(slope * units, axis=0)
        moved = -np.tensordot(self.generators.astype(np.float32), slope[:, None] * units)
        texels = np.stack([self._filtered[0], *moved, self._filtered[1]], axis=-1, dtype=np.float32)
        inside = ndimage.minimum_filter(valid, 2, origin=-1)
        return texels, inside, texels.reshape(-1, 8)[self._many[0]]

    def normal_equations(self, maps: np.ndarray) -> tuple[Sums, np.ndarray]:
        """Return the sums (g,) under maps (g, 3, 3), and the products (8, 8) of the differences.

        Those are of the value, and of its derivatives by a turn of this frame, by the centre, and
        by the asymmetry.
        """
        (texels, inside, own) = self._texels
        points = self._many[1]
        sums = np.empty((len(maps), 3), np.float32)
        normal = np.empty((8, 8), np.float32)
        scratch = np.empty(24, np.float32)
        flat = np.ascontiguousarray(maps, dtype=np.float32)
        fit_maps(texels, inside, self._scale, points, own, flat, scratch, sums, normal)
        count = max(len(own), 1)
        return Sums(*sums.T.astype(float) / count), normal.astype(float) / count
