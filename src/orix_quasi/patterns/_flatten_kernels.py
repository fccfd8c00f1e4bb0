"""Kernels that bin and flatten a batch of patterns.

The patterns of a batch lie side by side in memory, pixel after pixel, so that
every step is one vector operation for all of them. Lanes never mix: a bad
pattern cannot affect its neighbours.
"""

from typing import Any

import numpy as np

from orix_quasi._simd import (
    absolute,
    floats16,
    helper,
    kernel,
    load16,
    maximum,
    minimum,
    sqrt,
    store,
    to_floats,
    transpose8,
    where,
)
from orix_quasi.patterns._layout import LANES, Layout

# Keeps a region without signal from being amplified, in units of the mean contrast
_CONTRAST_FLOOR = 0.15


@kernel
def bin_patterns(
    patterns: np.ndarray,
    chosen: np.ndarray,
    binning: int,
    corner: tuple[int, int],
    weights: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    image: np.ndarray,
) -> None:
    """Bin up to LANES ``chosen`` patterns (n, H, W) into ``image`` (h, w, LANES).

    ``rows`` (LANES, w binning) and ``columns`` (w binning, LANES) are scratch.
    """
    height, width = patterns.shape[1:]
    used = rows.shape[1]
    for y in range(image.shape[0]):
        for lane in range(LANES):
            pattern = chosen[min(lane, len(chosen) - 1)]
            first = (pattern * height + corner[0] + y * binning) * width + corner[1]
            for start in range(0, used, 16):
                x = min(start, used - 16)
                summed = floats16(0)
                for k in range(binning):
                    pixels = to_floats(load16(patterns, first + k * width + x))
                    if len(weights):
                        weight = load16(weights, (y * binning + k) * used + x)
                        pixels = where(weight > 0, pixels * weight, 0)
                    summed += pixels
                store(rows, lane * used + x, summed)
        for start in range(0, used, 8):
            x = min(start, used - 8)
            for lane in range(0, LANES, 8):
                transpose8(rows, lane * used + x, used, columns, x * LANES + lane, LANES)
        for x in range(image.shape[1]):
            summed = load16(columns, x * binning * LANES)
            for k in range(1, binning):
                summed += load16(columns, (x * binning + k) * LANES)
            store(image, (y * image.shape[1] + x) * LANES, summed)


@helper
def _rescale(layout: Layout, image: np.ndarray) -> None:
    """Scale each pattern to 0..1. One that is constant or not finite becomes 0."""
    h, w = layout.valid.shape
    low, high, poison = floats16(np.inf), floats16(-np.inf), floats16(0)
    for y in range(h):
        for x in range(w):
            if layout.valid[y, x]:
                value = load16(image, (y * w + x) * LANES)
                low, high = minimum(value, low), maximum(value, high)
                poison += value - value
    extent = high - low + poison
    usable = extent > maximum(maximum(high, 0 - low) * 1e-6, 1e-36)
    factor = 1 / extent
    for y in range(h):
        for x in range(w):
            value = (load16(image, (y * w + x) * LANES) - low) * factor * layout.valid[y, x]
            store(image, (y * w + x) * LANES, where(usable, value, 0))


@helper
def _add(array: np.ndarray, i: int, value: np.ndarray) -> None:
    store(array, i * LANES, load16(array, i * LANES) + value)


@helper
def _fit_surface(layout: Layout, image: np.ndarray, splines: np.ndarray) -> None:
    """Leave in ``splines[1]`` the coefficients of a surface through the pixels' sizes."""
    h, w = layout.valid.shape
    ky, kx = layout.spline_solver.shape[:2]
    size, values, first = ky * kx, layout.spline_values, layout.spline_first
    for i in range(size):
        store(splines, i * LANES, floats16(0))
    for y in range(h):
        x = 0
        while x < w:
            span = first[0, x]
            a = b = c = d = floats16(0)
            while x < w and first[0, x] == span:
                value, i = absolute(load16(image, (y * w + x) * LANES)), np.uintp(x)
                a, b = a + value * values[0, i, 0], b + value * values[0, i, 1]
                c, d = c + value * values[0, i, 2], d + value * values[0, i, 3]
                x += 1
            for k in range(4):
                place, weight = (first[1, y] + k) * kx + span, values[1, y, k]
                _add(splines, place, a * weight)
                _add(splines, place + 1, b * weight)
                _add(splines, place + 2, c * weight)
                _add(splines, place + 3, d * weight)
    for i in range(size):
        coefficient = floats16(0)
        for j in range(size):
            coefficient += load16(splines, j * LANES) * layout.spline_solver[i // kx, i % kx, j]
        store(splines, (size + i) * LANES, coefficient)


@helper
def _remove_surface(
    layout: Layout, image: np.ndarray, splines: np.ndarray, floor: Any, divide: bool
) -> Any:
    """Subtract the surface, or divide by it plus ``floor``; return what remains, as rms."""
    h, w = layout.valid.shape
    ky, kx = layout.spline_solver.shape[:2]
    values, first = layout.spline_values, layout.spline_first
    squares = floats16(0)
    for y in range(h):
        for i in range(kx):
            coefficient = floats16(0)
            for k in range(4):
                coefficient += (
                    load16(splines, ((ky + first[1, y] + k) * kx + i) * LANES) * values[1, y, k]
                )
            store(splines, i * LANES, coefficient)
        for x in range(np.uintp(w)):
            place = (y * w + np.intp(x)) * LANES
            value, surface = load16(image, place), floats16(0)
            for k in range(4):
                surface += load16(splines, (first[0, x] + k) * LANES) * values[0, x, k]
            if divide:
                value = value / (maximum(surface, floor) + floor)
            else:
                value = (value - surface) * layout.valid[y, x]
            squares += value * value
            store(image, place, value)
    return sqrt(squares / layout.n_valid)


@kernel
def flatten(layout: Layout, image: np.ndarray, splines: np.ndarray, spreads: np.ndarray) -> None:
    """Make the patterns in ``image`` flat and of even contrast.

    Without even contrast, the bright middle of a pattern would outweigh the ends
    of its bands, which fix their angles.
    ``spreads`` (LANES,) gets each one's rms, or 0 if it is blank.
    """
    _rescale(layout, image)
    contrast = spread = floats16(0)
    for stage in range(2):  # The background, then the local contrast
        contrast = spread
        _fit_surface(layout, image, splines)
        spread = _remove_surface(
            layout, image, splines, contrast * _CONTRAST_FLOOR + 1e-12, stage == 1
        )
    # Less contrast than this is the rounding error of the fit
    store(spreads, 0, where(contrast > 1e-4, spread, 0))
