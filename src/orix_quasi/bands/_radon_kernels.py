"""Kernels that find the peaks of a batch's filtered Radon transform.

One slope at a time is summed, filtered and searched, so the transform itself
never leaves the CPU's cache.
"""

import numpy as np

from orix_quasi._simd import (
    bits,
    floats16,
    helper,
    kernel,
    load16,
    lowest_bit,
    maximum,
    minimum,
    shorts16,
    store,
    to_floats,
    to_shorts,
    where,
)
from orix_quasi.bands._radon_plan import CLIP, PAD, TAPS, Plan
from orix_quasi.patterns._layout import LANES

# Columns of a peak
HEIGHT, VIEW, SLOPE, INTERCEPT = range(4)


@kernel
def fill_views(plan: Plan, image: np.ndarray, spreads: np.ndarray, views: np.ndarray) -> None:
    """Write flat patterns into ``views``, int16 of shape (2, major, padded minor, LANES)."""
    spread = load16(spreads, 0)
    factor = where(spread > 0, plan.scale / spread, 0)
    h, w = plan.valid.shape
    limit, stride = CLIP * plan.scale, views.shape[2]
    for y in range(h):
        for x in range(w):
            value = load16(image, (y * w + x) * LANES) * factor
            short = to_shorts(minimum(maximum(value, -limit), limit))
            store(views, (x * stride + PAD + y) * LANES, short)
            store(views, ((views.shape[1] + y) * stride + PAD + x) * LANES, short)


@helper
def _sum_lines(plan: Plan, views: np.ndarray, view: int, k: int, sums: np.ndarray) -> None:
    """Sum the pixels along every line of one slope, eight lines at a time."""
    base = view * views.shape[1] * views.shape[2] * LANES
    for block in range(plan.spans.shape[2]):
        line = 8 * block * LANES
        a = b = c = d = e = f = g = h = shorts16(0)
        for major in range(
            np.uintp(plan.spans[view, k, block, 0]), np.uintp(plan.spans[view, k, block, 1])
        ):
            o = base + line + plan.offsets[view, k, major]
            a, b = a + load16(views, o), b + load16(views, o + LANES)
            c, d = c + load16(views, o + 2 * LANES), d + load16(views, o + 3 * LANES)
            e, f = e + load16(views, o + 4 * LANES), f + load16(views, o + 5 * LANES)
            g, h = g + load16(views, o + 6 * LANES), h + load16(views, o + 7 * LANES)
        for summed in (a, b, c, d, e, f, g, h):
            store(sums, line, to_floats(summed))
            line += LANES


@helper
def _filter_lines(
    plan: Plan, view: int, k: int, sums: np.ndarray, response: np.ndarray, row: int
) -> None:
    """Correlate the sums with a band's profile, in units of the noise."""
    first, last = plan.line_range[view, k, 0], plan.line_range[view, k, 1]
    taps = plan.taps[view, k]
    taps = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    for line in range(response.shape[1]):
        value, o = floats16(0), line * LANES
        if first <= line < last:
            value = load16(sums, o) * taps[0]
            for t in range(1, TAPS + 1):
                value += (load16(sums, o - t * LANES) + load16(sums, o + t * LANES)) * taps[t]
            value *= plan.line_weights[view, k, line]
        store(response, row * response.shape[1] * LANES + o, value)


@helper
def _collect_peaks(
    plan: Plan, view: int, k: int, response: np.ndarray, floor: np.ndarray, peaks: np.ndarray
) -> None:
    """Enter the local maxima of slope k in each lane's list of highest peaks."""
    rows, stride = len(response), response.shape[1] * LANES
    before, here, after = (k - 1) % rows * stride, k % rows * stride, (k + 1) % rows * stride
    for line in range(plan.line_range[view, k, 0], plan.line_range[view, k, 1]):
        o = line * LANES
        value = load16(response, here + o)
        around = maximum(load16(response, here + o - LANES), load16(response, here + o + LANES))
        around = maximum(around, load16(floor, 0))
        for row in (before, after):
            sides = maximum(load16(response, row + o - LANES), load16(response, row + o + LANES))
            around = maximum(around, maximum(sides, load16(response, row + o)))
        found = bits(value >= around)
        while found:
            lane = lowest_bit(found)
            found &= found - 1
            # Replace the lowest; the list is sorted later
            lowest = int(floor[LANES + lane])
            left, middle, right = (
                response[k % rows, line - 1, lane],
                response[k % rows, line, lane],
                response[k % rows, line + 1, lane],
            )
            peaks[lane, HEIGHT, lowest], peaks[lane, VIEW, lowest] = middle, view
            peaks[lane, SLOPE, lowest] = plan.slopes[view, k]
            shift = (right - left) / (4 * middle - 2 * left - 2 * right + 1e-9)
            peaks[lane, INTERCEPT, lowest] = line - plan.origin[view] + shift
            height = middle
            for i in range(peaks.shape[2]):
                if peaks[lane, HEIGHT, i] < height:
                    height, lowest = peaks[lane, HEIGHT, i], i
            floor[lane], floor[LANES + lane] = max(height, 1e-3), lowest


@kernel
def find_peaks(
    plan: Plan,
    views: np.ndarray,
    view: int,
    sums: np.ndarray,
    response: np.ndarray,
    floor: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Enter one view's peaks in ``peaks`` (LANES, 4, c); view 0 starts afresh.

    ``response`` (r, lines, LANES) keeps the last r >= 3 slopes of the transform.
    ``floor`` (2 LANES,) holds each list's lowest height, then that peak's place.
    """
    if view == 0:
        for lane in range(LANES):
            floor[lane], floor[LANES + lane] = 1e-3, 0
            for i in range(peaks.shape[2]):
                peaks[lane, HEIGHT, i] = 0
    for k in range(plan.n_slopes[view]):
        _sum_lines(plan, views, view, k, sums)
        _filter_lines(plan, view, k, sums, response, k % len(response))
        if k >= 2:
            _collect_peaks(plan, view, k - 1, response, floor, peaks)
