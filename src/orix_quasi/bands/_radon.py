"""The Radon band detector, on plain arrays."""

import numpy as np
from scipy.ndimage import map_coordinates

from orix_quasi.bands._line_kernels import fit_lines
from orix_quasi.bands._pattern_kernels import bin_patterns, flatten
from orix_quasi.bands._radon_kernels import find_peaks
from orix_quasi.bands._radon_plan import LANES, Plan, minor_stride

_KERNEL_DTYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32, np.float64)))


class _Batch:
    """The memory in which one thread works on LANES patterns at a time."""

    def __init__(self, plan: Plan, n_bands: int, n_rows: int = 3) -> None:
        self.plan = plan
        h, w = plan.valid.shape
        view = 2, max(h, w), minor_stride(plan.extent)
        lines = plan.line_weights.shape[2]
        self.rows = np.zeros((LANES, w * plan.binning), dtype=np.float32)
        self.columns = np.zeros((w * plan.binning, LANES), dtype=np.float32)
        self.image = np.zeros((h, w, LANES), dtype=np.float32)
        self.splines = np.zeros((2, plan.spline_solver.shape[2], LANES), dtype=np.float32)
        self.views = np.zeros((*view, LANES), dtype=np.int16)
        self.sums = np.zeros((lines, LANES), dtype=np.float32)
        self.response = np.zeros((n_rows, lines, LANES), dtype=np.float32)
        self.floor = np.zeros(2 * LANES, dtype=np.float32)
        # Some peaks will turn out to be the flanks of others
        self.peaks = np.zeros((LANES, 4, 2 * n_bands + 4), dtype=np.float32)
        self.planes = np.zeros((8, *view), dtype=np.int16)
        self.accepted = np.zeros((n_bands, 3))

    def load(self, patterns: np.ndarray, chosen: np.ndarray) -> None:
        if patterns.dtype not in _KERNEL_DTYPES or not patterns.flags.c_contiguous:
            dtype = patterns.dtype if patterns.dtype in _KERNEL_DTYPES else np.float32
            patterns, chosen = np.ascontiguousarray(patterns[chosen], dtype), np.arange(len(chosen))
        # One compiled kernel then serves writable and read-only data
        patterns = np.asarray(patterns).view()
        patterns.flags.writeable = False
        plan = self.plan
        bin_patterns(
            patterns,
            chosen,
            plan.binning,
            plan.corner,
            plan.pixel_weights,
            self.rows,
            self.columns,
            self.image,
        )
        flatten(plan, self.image, self.splines, self.views)

    def search(self, view: int) -> None:
        find_peaks(self.plan, self.views, view, self.sums, self.response, self.floor, self.peaks)


def find_lines(patterns: np.ndarray, skip: np.ndarray, plan: Plan, n_bands: int) -> np.ndarray:
    """Return ρ, θ and strength (n, n_bands, 3) for patterns (n, H, W), in one thread.

    Lines are sorted by falling strength. NaN fills up, also where ``skip`` (n,) is True.
    """
    lines = np.full((len(patterns), n_bands, 3), np.nan, dtype=np.float32)
    wanted, batch = np.flatnonzero(~skip), _Batch(plan, n_bands)
    for start in range(0, len(wanted), LANES):
        chosen = wanted[start : start + LANES]
        batch.load(patterns, chosen)
        batch.search(0)
        batch.search(1)
        fit_lines(plan, batch.views, batch.peaks, batch.planes, batch.accepted, chosen, lines)
    return lines


def filtered_transform(
    pattern: np.ndarray, plan: Plan, rho: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """Return the transform that the detector searches, in noise units, at (ρ, θ)."""
    batch = _Batch(plan, 1, n_rows=int(plan.n_slopes.max()))
    batch.load(pattern[None], np.zeros(1, dtype=np.intp))
    rho, theta = np.broadcast_arrays(rho, theta)
    cos, sin = np.cos(theta), np.sin(theta)
    rho = (rho - plan.centre[0] * cos - plan.centre[1] * sin) / plan.binning
    values = np.zeros(rho.shape)
    for view, (major, minor) in enumerate([(cos, -sin), (-sin, cos)]):
        batch.search(view)
        mine, slopes = np.abs(minor) >= np.abs(major), plan.slopes[view, : plan.n_slopes[view]]
        row = np.interp(-major[mine] / minor[mine], slopes, np.arange(len(slopes)))
        line = rho[mine] / minor[mine] + (plan.extent[view, 1] - 1) / 2 + plan.origin[view]
        values[mine] = map_coordinates(batch.response[..., 0], [row, line], order=1)
    return values / plan.scale
