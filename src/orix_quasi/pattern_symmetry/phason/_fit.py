"""Fitting a phason strain to a pattern, by Gauss-Newton steps on two-beam bands.

Much else moves bands or changes their look, and is fitted too. A projective map of the rays takes
up the orientation, the centre, oblong pixels and elastic strain. The lens has a radial distortion.
The bands have a wavelength, a blur, an asymmetry, a height for each family, and a gain that varies
over the detector. Only the part of a pattern that breaks the symmetry pulls on the strain, so the
errors of a rough structure model cannot pass for one.
"""

from __future__ import annotations

from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_erosion

from orix_quasi.pattern_symmetry._overlaps import Faults, filtered, gaussian_taps
from orix_quasi.pattern_symmetry.phason._fit_kernels import (
    BY_BLUR,
    BY_PERPENDICULAR,
    FAMILIES,
    draw_bands,
    fold,
    remove_cell_means,
)
from orix_quasi.pattern_symmetry.phason._model import PhasonModel, error_of, size_of
from orix_quasi.patterns._view import FINE, View
from orix_quasi.simulation._beam import wavelength_of
from orix_quasi.symmetry._algebra import axis_angle_matrix

# benchmarks/phason.py measures what these numbers give.
_PIXEL_BLUR = 0.5  # Pixels: the Gaussian of the phosphor and the binning
# Pixels. So much blur is subtracted, which leaves the bands' edges: two beams describe those best.
_HIGH_PASS = 0.8
# Where noise outweighs the errors of two beams, more of each band is fitted. Axial phases, whose
# models are rougher, gain nothing by that.
_BROAD_PASS = 2.0  # Pixels, in place of the high-pass above
_MOSTLY_NOISE = 0.8  # Its least share of the variance that then passes
# The fit starts from an approximant's strain if a pattern has this share of its details. Less than
# a half, since a real approximant differs from the strained model in its bands' heights too.
_STARTS_STRAINED = 0.4
_MIN_BLUR = 0.4  # Pixels: sharper edges alias, and then fit noise with a false precision
_GAIN_SCALE = 0.1  # Pattern widths, over which the gain varies
_CELL = 0.75  # Pixels: equivalent directions are compared in cells of this size
# What a fit leaves beyond the noise runs along the bands, and so counts this many times its size.
# The errors then hold on experimental patterns of crystals, in which no band has moved.
_MISFIT_FACTOR = 2.2
_MAX_ERROR = 0.24  # Beyond this, the prior says more of a strain than the pattern does
_MIN_ERROR = 0.04  # Of the 1/1 approximant's strain: what binning and aliasing leave without noise
# Icosahedral reflections on one two-fold axis move opposite ways. While their edges are close,
# many-beam diffraction pulls them together, so that two beams find a small strain too small.
_PULL = 0.15  # The correction of a vanishing strain, from Bloch-wave approximants
_PULL_RANGE = 0.6  # In units of the 1/1 approximant's strain: where it has fallen to 1/e
_MAX_STEPS = 12
_SETTLED = 0.5  # The χ² of a significant strain's last step
# Patterns tell the detector's faults if their error, in units of the 1/1 approximant's strain, is
# below the first of these. A blurred detector has none such, but its bands still fit.
_CALIBRATING_ERROR = 1 / 3
_BLURRED_ERROR = 0.6
_BLURRED_FIT = 0.35  # Share of the edges that is explained: 0.5 or more, and 0.17 at a wrong centre
_GAIN_PRIOR = 0.5  # Of the mean gain
_BLIND = 0.3  # Pixels with less than this share of the top decile's gain show no usable bands
_UNEVEN_SHARE = 0.18  # Of such pixels. A blur of 3% at one end gives 0.25 to 0.35, and none 0.

# The standard deviations of weak priors, which hold what a noisy pattern leaves open
_STRAIN_PRIOR = 0.3
_WARP_PRIOR = 0.03  # Radians
_RADIAL_PRIORS = 0.05, 0.005  # Before the calibration, and after it
_WAVELENGTH_PRIOR = 0.25  # Of its logarithm
_BLUR_PRIOR = 0.01  # Radians
_ASYMMETRY_PRIOR = 0.5  # Pixels
_HEIGHT_PRIOR = 0.35  # Of the model's heights


class _Parameters(NamedTuple):
    strain: np.ndarray  # (d,)
    to_crystal: np.ndarray  # (3, 3), from undistorted pixels
    radial: float  # As in ``Distortion``, beyond the view's
    wavelength: float  # Å
    blur: float  # Radians
    asymmetry: float  # Pixels, by which the bands' derivative down the detector is added
    heights: np.ndarray  # (f,), over the model's


class _Fit(NamedTuple):
    parameters: _Parameters
    covariance: np.ndarray  # (d, d), of the strain
    gain: np.ndarray  # (n,)
    explained: float  # The share of the edges' power, beyond the noise


class _HighPass:
    """Subtracts a blur of ``sigma`` pixels from images that are 0 where not ``valid`` (h, w)."""

    def __init__(self, valid: np.ndarray, sigma: float) -> None:
        self._taps = gaussian_taps(sigma)
        self._norm = valid / filtered(valid[None], self._taps, self._taps).clip(1e-3)
        taps = np.outer(self._taps, self._taps)
        self.passed = float(1 - 2 * taps.max() + np.sum(taps**2))  # Of white noise's variance

    def __call__(self, images: np.ndarray) -> np.ndarray:
        """Return the detail (k, n) of images (k, h, w)."""
        images = images - filtered(images, self._taps, self._taps) * self._norm
        return images.reshape(len(images), -1)


class _Detail(NamedTuple):
    """What is fitted of one pattern."""

    edges: np.ndarray  # (n,)
    noise: float  # Its variance in them
    high_pass: _HighPass


class StrainFitter:
    """Fits the patterns of one view."""

    def __init__(self, model: PhasonModel, view: View) -> None:
        self.model, self.view, grid = model, view, view.grids[FINE]
        self._valid = view.layout.valid
        self._shape = height, width = self._valid.shape
        pixels = grid.pixels[:3, : height * grid.stride].reshape(3, height, -1)[..., :width]
        self._pixels = pixels.reshape(3, -1)
        flow = view.distortion.flows(self._pixels[:2], view.shape[1])[1]
        self._radial_flow = np.pad(flow, ((0, 1), (0, 0)))
        self._blur = gaussian_taps(_PIXEL_BLUR)
        self._blur_norm = self._valid / filtered(np.ones((1, height, width)), *[self._blur] * 2)
        self._fine, self._broad = (_HighPass(self._valid, s) for s in (_HIGH_PASS, _BROAD_PASS))
        self._inner = binary_erosion(self._valid, np.ones((5, 5)))
        self._windows = [
            np.exp(-0.5 * np.square(np.subtract.outer(line, line) / _GAIN_SCALE))
            for line in (np.arange(n, dtype=np.float32) / n for n in self._shape)
        ]
        self._families = np.repeat(np.arange(len(model.ends)), np.diff(model.ends, prepend=0))
        # Followed by a turn that takes z off every symmetry element
        self._group = (axis_angle_matrix((1, 2, 0), 8) @ model.group).astype(np.float32)
        strain, heights = np.zeros(model.turns.shape[-1]), np.ones(len(model.ends))
        blur = view.optics.pitch / 2
        self._start = _Parameters(strain, np.eye(3), 0.0, wavelength_of(20), blur, 0.0, heights)
        self.is_uneven = False  # Whether the detector shows no edges in a large part
        self._axial = np.eye(3)  # What the phase's true axial ratio does to directions
        self._is_calibrated, self._is_icosahedral = False, len(model.group) == 60

    def _band_table(self, now: _Parameters) -> np.ndarray:
        model, size = self.model, self.model.plane.shape[1]
        vectors = (
            model.vectors + model.perpendicular @ (model.plane @ now.strain.reshape(size, -1)).T
        )
        lengths, two_k = np.linalg.norm(vectors, axis=1), 2 / now.wavelength
        heights = model.heights * now.heights[self._families]
        widths = model.moduli + now.blur * two_k * lengths
        table = np.zeros((len(vectors), 10), dtype=np.float32)
        table[:, :3], table[:, 3 : 3 + size] = two_k * vectors, two_k * model.perpendicular
        table[:, 6:].T[:] = lengths**2, widths**2, heights, 2 * heights * widths * two_k * lengths
        return table

    def _jacobian(self, now: _Parameters, high_pass: _HighPass) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivatives (m, n) by the parameters in their order, and the padded rays."""
        plane, count = self.model.plane.astype(np.float32), self._pixels.shape[1]
        to_crystal = now.to_crystal.astype(np.float32)
        rays = to_crystal @ (self._pixels + np.float32(now.radial) * self._radial_flow)
        lengths = np.sqrt(np.einsum("in,in->n", rays, rays))
        padded = np.zeros((3, count + -count % 8), dtype=np.float32)
        padded[:, :count] = units = rays / lengths
        drawn = np.empty((FAMILIES + len(now.heights), padded.shape[1]), dtype=np.float32)
        draw_bands(padded, self._band_table(now), self.model.ends, drawn)
        drawn = drawn[:, :count]
        by_wavenumber = np.einsum("in,in->n", drawn[:3], units)
        by_direction = drawn[:3] - by_wavenumber * units
        rows = (
            ((plane.T @ units)[:, None] * drawn[BY_PERPENDICULAR:][: len(plane.T)]).reshape(
                -1, count
            ),
            (by_direction[:, None] * units).reshape(-1, count),
            [np.einsum("in,in->n", by_direction, to_crystal @ self._radial_flow) / lengths],
            [-by_wavenumber, drawn[BY_BLUR]],
            [np.gradient(drawn[FAMILIES:].sum(axis=0).reshape(self._shape), axis=0).ravel()],
            drawn[FAMILIES:] / now.heights[:, None].astype(np.float32),
        )
        images = np.concatenate(rows).reshape(-1, *self._shape)
        return high_pass(filtered(images, self._blur, self._blur) * self._blur_norm), padded

    def _remove_symmetric(self, rows: np.ndarray, units: np.ndarray, gain: np.ndarray) -> None:
        """Subtract from rows (k, n) what equivalent directions (3, n) have in common."""
        projected = np.empty((2, units.shape[1]), dtype=np.float32)
        fold(units, self._group, projected)
        projected = projected[:, : len(gain)]
        places = (projected - projected.min(axis=1, keepdims=True)) * 2
        x, y = (places / (_CELL * self.view.optics.pitch)).astype(np.intp)
        cells, weights = x * (y.max() + 1) + y, gain * self._valid.ravel()
        norms = np.sqrt(np.bincount(cells, weights**2) + 1e-30, dtype=np.float32)
        remove_cell_means(rows, cells.astype(np.uintp), weights / norms[cells], norms)

    def _local_sums(self, values: np.ndarray) -> np.ndarray:
        return (self._windows[0] @ values.reshape(self._shape) @ self._windows[1]).ravel()

    def _gain(self, edges: np.ndarray, bands: np.ndarray, noise: float) -> np.ndarray:
        """Return the smooth factor (n,) that takes the model's bands to a pattern's."""
        mean = edges @ bands / (bands @ bands)
        weight = noise / ((_GAIN_PRIOR * float(mean)) ** 2 + 1e-20)
        sums = self._local_sums(edges * bands), self._local_sums(bands * bands)
        return (sums[0] + weight * mean) / (sums[1] + weight)

    def _detail(self, image: np.ndarray) -> _Detail:
        """Return a pattern's edges, with the variance of white noise that its finest detail has."""
        taps, masked = np.array([1, -4, 6, -4, 1]) / np.sqrt(70), (image * self._valid)[None]
        noise = float(np.mean(filtered(image[None], taps, taps)[0, self._inner] ** 2)) + 1e-20
        if self._is_icosahedral:
            broad = _Detail(self._broad(masked)[0], noise * self._broad.passed, self._broad)
            if broad.noise > _MOSTLY_NOISE * np.mean(broad.edges[self._inner.ravel()] ** 2):
                return broad
        return _Detail(self._fine(masked)[0], noise * self._fine.passed, self._fine)

    def _nearest_start(self, detail: _Detail, now: _Parameters) -> tuple[_Parameters, float]:
        """Return a start with the strongest approximant's strain and its χ², if that is nearer.

        In much noise, the steps from no strain stop short of so large a one. Its variants are
        compared less their mean, so only what breaks the symmetry counts.
        """
        variants, count = self.model.approximants[0].variants, len(now.heights)
        rows = [self._jacobian(now._replace(strain=v), detail.high_pass)[0] for v in variants]
        bands = now.heights @ np.array(rows)[:, -count:]
        mean = bands.mean(axis=0)
        gain = self._gain(detail.edges, mean, detail.noise)
        own = gain * (bands - np.outer(bands @ mean / (mean @ mean), mean))
        shown, whole = own @ detail.edges, np.sum(own**2, axis=1)
        best = np.argmax(shown - _STARTS_STRAINED * whole)
        if shown[best] <= _STARTS_STRAINED * whole[best]:
            return now, np.inf
        return now._replace(strain=variants[best]), shown[best] ** 2 / (whole[best] * detail.noise)

    def _step(self, detail: _Detail, now: _Parameters) -> tuple[_Fit, bool]:
        """Return a better fit of a pattern, and whether it has converged."""
        (edges, noise, high_pass), d, f = detail, len(now.strain), len(now.heights)
        jacobian, units = self._jacobian(now, high_pass)
        bands = np.array([now.asymmetry, *now.heights], np.float32) @ jacobian[-f - 1 :]
        gain = self._gain(edges, bands, noise)
        jacobian *= gain
        residual = edges - gain * bands
        self._remove_symmetric(jacobian[: d + 10], units, gain)

        radial_prior = _RADIAL_PRIORS[self._is_calibrated]
        others = radial_prior, _WAVELENGTH_PRIOR, _BLUR_PRIOR, _ASYMMETRY_PRIOR
        priors = np.array([*[_STRAIN_PRIOR] * d, *[_WARP_PRIOR] * 9, *others, *[_HEIGHT_PRIOR] * f])
        start = self._start
        shape = np.log(now.wavelength / start.wavelength), now.blur - start.blur, now.asymmetry
        offsets = [*now.strain, *[0] * 9, now.radial - start.radial, *shape, *now.heights - 1]
        misfit = max(float(residual @ residual) / self._valid.sum() - noise, 0)
        variance = noise + _MISFIT_FACTOR**2 * misfit
        normal = jacobian @ jacobian.T / np.float64(variance) + np.diag(priors**-2)
        inverse = np.linalg.inv(normal)
        change = inverse @ (jacobian @ residual / np.float64(variance) - offsets / priors**2)
        strain, warp, (radial, wavelength, blur, asymmetry), heights = np.split(
            change, [d, d + 9, -f]
        )
        better = _Parameters(
            now.strain + strain,
            (np.eye(3) + warp.reshape(3, 3)) @ now.to_crystal,
            now.radial + radial,
            now.wavelength * np.exp(wavelength.clip(-_WAVELENGTH_PRIOR, _WAVELENGTH_PRIOR)),
            np.clip(now.blur + blur, _MIN_BLUR * self.view.optics.pitch, now.blur * 2),
            now.asymmetry + asymmetry,
            (now.heights + heights).clip(1e-2),
        )
        # A χ² near its degrees of freedom is what noise would give, and more steps would chase it
        moved = change[: d + 10] @ normal[: d + 10, : d + 10] @ change[: d + 10]
        precision = np.linalg.inv(inverse[:d, :d])
        is_settled = (
            better.strain @ precision @ better.strain < 1.5 * d
            or strain @ precision @ strain < _SETTLED
        )
        power = float(np.sum((gain * bands) ** 2)) / self._valid.sum() + 1e-20
        fit = _Fit(better, inverse[:d, :d], gain, power / (power + misfit))
        return fit, bool(moved < 3 * (d + 10) and is_settled)

    def _fit(self, image: np.ndarray, to_crystal: np.ndarray) -> _Fit:
        detail, most = self._detail(image), np.inf
        now = self._start._replace(to_crystal=self._axial @ to_crystal @ self._start.to_crystal)
        if detail.high_pass is self._broad and self.model.approximants:
            now, most = self._nearest_start(detail, now)
        for step in range(_MAX_STEPS):
            fit, has_converged = self._step(detail, now)
            # Before the calibration, the bands' shape needs steps of its own
            if has_converged and (step > 1 or self._is_calibrated):
                break
            now = fit.parameters
        # Noise may have chosen the start, and the curvature there overstates its significance
        strain = fit.parameters.strain
        claimed = strain @ np.linalg.solve(fit.covariance, strain)
        return fit._replace(covariance=fit.covariance * max(claimed / (most + len(strain)), 1))

    def _blind(self, fits: list[_Fit]) -> np.ndarray:
        """Return where (h, w) most of some patterns show no usable bands."""
        gain = np.median([fit.gain for fit in fits], axis=0).reshape(self._shape)
        return gain < _BLIND * np.quantile(gain[self._valid > 0], 0.9)

    def calibrate(self, images: np.ndarray, to_crystal: np.ndarray) -> Faults | None:
        """Fit what all patterns of a scan share to a few, and return the detector's part of it.

        ``images`` (k, h, w) are corrected patterns, and ``to_crystal`` (k, 3, 3) takes their
        pixels to roughly the crystal's axes.
        """
        fits = [self._fit(*pair) for pair in zip(images, to_crystal)]
        self.is_uneven = bool(np.mean(self._blind(fits)[self._valid > 0]) > _UNEVEN_SHARE)
        # A pattern of another phase has a large error, and says nothing of the detector
        errors = np.array([error_of(fit.covariance) for fit in fits])
        usable = errors < _CALIBRATING_ERROR * self.model.low_order
        if not usable.any():
            usable = np.array([fit.explained > _BLURRED_FIT for fit in fits])
            usable &= errors < _BLURRED_ERROR * self.model.low_order
        if not usable.any():
            return None
        fits = list(compress(fits, usable))
        found = _Parameters._make(map(np.array, zip(*(fit.parameters for fit in fits))))
        if not self._is_icosahedral:
            # An axial ratio follows the grain, and would pass for a warp of the detector
            own = found.to_crystal @ np.linalg.inv(to_crystal[usable])
            lengths = np.linalg.norm(own, axis=1)
            self._axial = np.diag([1, 1, np.median(lengths[:, 2] / lengths[:, :2].mean(axis=1))])
        warps = np.linalg.inv(self._axial @ to_crystal[usable]) @ found.to_crystal
        found = found._replace(to_crystal=warps / warps[:, 2:, 2:], strain=0 * found.strain)
        self._start = _Parameters._make(np.median(np.asarray(v), axis=0) for v in found)
        self._is_calibrated = True
        known = self.view.distortion  # The view's pixels have it already
        whole = known._replace(radial=known.radial + self._start.radial)
        return Faults(whole, self._start.to_crystal, self._blind(fits))

    def __call__(self, image: np.ndarray, to_crystal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return one pattern's strain (d,) and its covariance (d, d); NaN if it tells none."""
        fit = self._fit(image, to_crystal)
        strain, factor = fit.parameters.strain, 1.0
        if self._is_icosahedral:
            factor += _PULL * np.exp(-((size_of(strain) / self.model.low_order / _PULL_RANGE) ** 2))
        if not error_of(fit.covariance) < _MAX_ERROR:
            factor = np.nan
        floor = (_MIN_ERROR * self.model.low_order) ** 2 / len(strain) ** 0.5 * np.eye(len(strain))
        return factor * strain, factor**2 * fit.covariance + floor
