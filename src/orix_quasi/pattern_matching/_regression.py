"""How much of a mean pattern a simulation explains, at that pattern's own blur.

Deformation blurs a grain, a detector is sharper or brighter at one end, and a small grain shows
its neighbours too. None of that is another phase, so all of it is fitted, by least squares.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from orix_quasi.pattern_matching._confidence import (
    neighbour_power,
    smoothness_error,
    white_noise_power,
)
from orix_quasi.patterns._view import FINE, View

_BLURS = (0.017, 0.042)  # In widths of the pattern: that of a deformed grain, and a band's width
# The heights, from the top, at which the bands' contrast is fitted. It is linear between them,
# and may change its sign near the bottom, where electrons leave at grazing angles.
_HEIGHTS = (0.0, 0.4, 0.78, 0.92)
_RIDGE = 1e-6  # Keeps the equations solvable where terms are blank or alike


class Means(NamedTuple):
    """k corrected mean patterns on a view's fine grid."""

    rows: np.ndarray  # (k, n), of norm 1
    noise: np.ndarray  # (k,): the part of their ``neighbour_power`` that is noise

    @classmethod
    def of_single(cls, view: View, rows: np.ndarray) -> Means:
        """Return patterns whose noise cannot be measured, and is taken to be white."""
        return cls(rows, np.full(len(rows), white_noise_power(view)))

    def pick(self, which: np.ndarray) -> Means:
        """Return some of them."""
        return Means(self.rows[which], self.noise[which])


class Regression(NamedTuple):
    """k patterns, each as the sum of a simulation's part, other patterns' parts, and a residual."""

    simulated: np.ndarray  # (k, n)
    residual: np.ndarray  # (k, n)
    fit: np.ndarray  # The simulation's correlation with all but noise and the other patterns
    error: np.ndarray  # Of that, from the noise
    share: np.ndarray  # Of the bands' amplitude, what the other patterns leave
    rest: Means  # The patterns without the other patterns' parts

    def pick(self, which: np.ndarray) -> Regression:
        """Return that of some patterns."""
        return Regression(*(values[which] for values in self[:-1]), self.rest.pick(which))  # type: ignore[call-arg]


def blurred_rows(view: View, rows: np.ndarray, share: float) -> np.ndarray:
    """Return rows (k, n) under a Gaussian blur of a share of the pattern's width."""
    (height, width), grid = view.layout.valid.shape, view.grids[FINE]
    sigma = share * np.sqrt(height * width)
    down, across = (
        gaussian_filter1d(np.eye(size, dtype=np.float32), sigma, mode="constant")
        for size in (height, grid.stride)
    )
    result, size = np.zeros_like(rows), height * grid.stride
    images = down @ rows[:, :size].reshape(len(rows), height, -1) @ across
    result[:, :size] = images.reshape(len(rows), -1)
    return result * grid.pixels[3]


def slopes_of(view: View, rows: np.ndarray) -> np.ndarray:
    """Return the derivatives (k, 2, n) of rows (k, n) by x and y; 0 at the edge of those in use."""
    grid = view.grids[FINE]
    used, lags = grid.pixels[3], (-1, grid.stride)
    steps = [
        (np.roll(rows, lag, 1) - np.roll(rows, -lag, 1))
        * (np.roll(used, lag) * np.roll(used, -lag))
        for lag in lags
    ]
    return np.stack(steps, axis=1) * (used / (2 * view.layout.binning))


def _terms(view: View, simulated: np.ndarray) -> list[np.ndarray]:
    """Return the rows (k, n) of which the image of a simulation is a sum."""
    grid = view.grids[FINE]
    y = grid.pixels[1]
    depth = (y[grid.pixels[3] > 0].max() - y) / np.ptp(y[grid.pixels[3] > 0])
    soft, broad = (blurred_rows(view, simulated, blur) for blur in _BLURS)
    weights = [np.interp(depth, _HEIGHTS, one).astype(np.float32) for one in np.eye(len(_HEIGHTS))]
    slope = (np.roll(soft, grid.stride, 1) - np.roll(soft, -grid.stride, 1)) * grid.pixels[3]
    return [*(soft * w for w in weights), simulated, simulated * weights[0], broad, slope]


def regress(
    view: View,
    means: Means,
    simulated: np.ndarray | None,
    others: np.ndarray | None = None,
    among: np.ndarray | None = None,
) -> Regression:
    """Fit simulations (k, n) and other measured patterns (k, m, n) to mean patterns.

    Another pattern that is blank, or that would get a negative weight, is left out. So are the
    pixels that are not ``among`` (k, n) those to use.
    """
    rows = means.rows
    terms = [] if simulated is None else _terms(view, simulated)
    others = np.zeros((len(rows), 0, rows.shape[1]), np.float32) if others is None else others
    basis, count = np.concatenate([*(term[:, None] for term in terms), others], axis=1), len(terms)
    if among is not None:
        noise = means.noise * among.sum(axis=1) / view.grids[FINE].n_valid
        rows, means, basis = rows * among, means._replace(noise=noise), basis * among[:, None]
        others = basis[:, count:]
    normal, right = (basis @ basis.mT).astype(float), (basis @ rows[..., None]).astype(float)
    kept = np.ones(right.shape)
    for _ in range(others.shape[1] + 1):
        system = normal * kept * kept.mT + _RIDGE * np.eye(basis.shape[1])
        weights = np.linalg.solve(system, right * kept).astype(np.float32)
        if not (negative := weights[:, count:] < 0).any():
            break
        kept[:, count:][negative] = 0
    own = (weights[:, :count].mT @ basis[:, :count])[:, 0]
    rest = rows - (weights[:, count:].mT @ others)[:, 0]
    whole, left, explained = (neighbour_power(view, r) for r in (rows, rest, own))
    # A pattern too faint to measure its own power is taken to be explained
    whole, left = (np.maximum(power - means.noise, explained + 1e-9) for power in (whole, left))
    fit, power = np.sqrt(explained.clip(0) / left), np.einsum("kn,kn->k", rest, rest) + 1e-12
    return Regression(
        own,
        rest - own,
        fit,
        fit * smoothness_error(view) * np.sum((rest - own) ** 2, axis=1) / (2 * left),
        np.sqrt((left / whole).clip(0, 1)),
        Means(rest / np.sqrt(power)[:, None], means.noise / power),
    )
