"""The Radon band detector, on plain arrays."""

import numpy as np
from scipy.ndimage import map_coordinates

from orix_quasi.bands._line_kernels import fit_lines
from orix_quasi.bands._radon_kernels import fill_views, find_peaks
from orix_quasi.bands._radon_plan import minor_stride, plan_for
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._layout import LANES, Layout


class LineFinder:
    """The memory in which one thread finds the lines of a batch of flat patterns."""

    def __init__(self, batch: Batch, n_bands: int, n_rows: int = 3) -> None:
        self.batch, self.plan = batch, plan_for(batch.layout)
        view = 2, max(self.plan.valid.shape), minor_stride(self.plan.extent)
        lines = self.plan.line_weights.shape[2]
        self.views = np.zeros((*view, LANES), dtype=np.int16)
        self.sums = np.zeros((lines, LANES), dtype=np.float32)
        self.response = np.zeros((n_rows, lines, LANES), dtype=np.float32)
        self.floor = np.zeros(2 * LANES, dtype=np.float32)
        # Some peaks will turn out to be the flanks of others
        self.peaks = np.zeros((LANES, 4, 2 * n_bands + 4), dtype=np.float32)
        self.planes = np.zeros((8, *view), dtype=np.int16)
        self.accepted = np.zeros((n_bands, 3))

    def search(self, view: int) -> None:
        """Find the peaks of one view; view 0 takes up the batch's present patterns."""
        if view == 0:
            fill_views(self.plan, self.batch.image, self.batch.spreads, self.views)
        find_peaks(self.plan, self.views, view, self.sums, self.response, self.floor, self.peaks)

    def find(self, rows: np.ndarray, lines: np.ndarray) -> None:
        """Write the batch's lines into these rows of ``lines`` (n, n_bands, 3)."""
        self.search(0)
        self.search(1)
        fit_lines(self.plan, self.views, self.peaks, self.planes, self.accepted, rows, lines)


def find_lines(patterns: np.ndarray, skip: np.ndarray, layout: Layout, n_bands: int) -> np.ndarray:
    """Return ρ, θ and strength (n, n_bands, 3) for patterns (n, H, W), in one thread.

    Lines are sorted by falling strength. NaN fills up, also where ``skip`` (n,) is True.
    """
    lines = np.full((len(patterns), n_bands, 3), np.nan, dtype=np.float32)
    finder = LineFinder(Batch(layout), n_bands)
    for chosen in finder.batch.over(patterns, skip):
        finder.find(chosen, lines)
    return lines


def filtered_transform(
    pattern: np.ndarray, layout: Layout, rho: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """Return the transform that the detector searches, in noise units, at (ρ, θ)."""
    plan = plan_for(layout)
    finder = LineFinder(Batch(layout), 1, n_rows=int(plan.n_slopes.max()))
    next(finder.batch.over(pattern[None], np.zeros(1, dtype=bool)))
    rho, theta = np.broadcast_arrays(rho, theta)
    cos, sin = np.cos(theta), np.sin(theta)
    rho = (rho - plan.centre[0] * cos - plan.centre[1] * sin) / plan.binning
    values = np.zeros(rho.shape)
    for view, (major, minor) in enumerate([(cos, -sin), (-sin, cos)]):
        finder.search(view)
        mine, slopes = np.abs(minor) >= np.abs(major), plan.slopes[view, : plan.n_slopes[view]]
        row = np.interp(-major[mine] / minor[mine], slopes, np.arange(len(slopes)))
        line = rho[mine] / minor[mine] + (plan.extent[view, 1] - 1) / 2 + plan.origin[view]
        values[mine] = map_coordinates(finder.response[..., 0], [row, line], order=1)
    return values / plan.scale
