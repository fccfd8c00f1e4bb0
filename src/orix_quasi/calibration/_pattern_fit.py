"""Fitting projection centres to whole patterns, by Gauss-Newton steps.

A shift of the centre looks much like a turn of the crystal, so each step solves for both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orix_quasi.calibration._centre_kernels import N_ROWS, sum_products
from orix_quasi.calibration._pooling import Grains, pooled
from orix_quasi.calibration._sample import Sample
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._improvement import same_orientation
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._refine_kernels import render
from orix_quasi.patterns._view import FINE
from orix_quasi.symmetry import _algebra as alg

# Shifts of the centre are in Bruker's units
_LONGEST_SHIFT = (0.012, 0.025)  # Per step, on the fine and on the coarse grid
_LAST_SHIFT = 1e-4  # A joint fit stops at a shorter step
_LONGEST_TURN = 0.02  # Radians per step, beyond the rotation that follows the centre
# A master's faults shift the centres of all patterns of one orientation alike
_GRAIN_ERROR = 0.002  # The scatter between grains, of two-beam masters on dynamical patterns

# A drift of the centre across the map is kept only if it is significant and large enough to matter
_MIN_DRIFT_PATTERNS = 12
_MIN_DRIFT_CHI_SQUARED = 30.0  # Of the slopes. Chance exceeds it once in 25,000 fits.
_MIN_DRIFT = 0.002  # Shift across the map
_FEW_GRAINS = 30  # Fewer grains can mimic a drift: those of an experimental steel gave 0.005
_MIN_DRIFT_FEW_GRAINS = 0.007  # Shift across the map


class _Steps(NamedTuple):
    """Where each of k patterns would move its centre, and how its orientation follows."""

    shifts: np.ndarray  # (k, 3)
    variances: np.ndarray  # (k, 3), of the shifts, from the pattern's noise
    turns: np.ndarray  # (k, 3): the best rotation vector if the centre stays
    turns_per_shift: np.ndarray  # (k, 3, 3)


def _gauss_newton_steps(
    sample: Sample, models: list[PreparedMaster], found: Candidates, level: int
) -> _Steps:
    """Return the steps from solutions (k, 1), and write their correlations."""
    view = sample.view
    grid = sample.view.grids[level]
    rays = sample.corrected.rays
    phases = found.phases[:, 0]
    quaternions = found.quaternions[:, 0]
    matrices = alg.to_matrices(np.where(found.phases < 0, [1.0, 0, 0, 0], quaternions))
    products = np.zeros((sample.size, N_ROWS, N_ROWS))
    radians = np.ones(sample.size)
    scratch = np.empty((N_ROWS, grid.pixels.shape[1]), dtype=np.float32)
    for position in np.unique(phases[phases >= 0]):
        mine = np.flatnonzero(phases == position)
        table = models[position].tables[level]
        texels = np.empty((len(mine), grid.pixels.shape[1]), dtype=np.int32)
        render(table, grid.pixels, rays[mine], quaternions[mine], texels)
        patterns = sample.corrected.rows[level][mine]
        sums = products[mine]
        turned = (matrices[mine] @ rays[mine]).astype(np.float32)
        sum_products(texels, grid.pixels, grid.n_valid, patterns, turned, scratch, sums)
        products[mine] = sums
        radians[mine] = table.turn

    norms = np.maximum(products[:, 6, 6], 1)
    found.scores[:, 0] = products[:, 6, 7] / np.sqrt(norms)
    gains = np.maximum(products[:, 6, 7] / norms, 1e-9)
    # From the kernel's rows to those of the centre, the rotation, the contrast and the residual
    by_centre = (view.rays(np.eye(3)) - view.rays(np.zeros((1, 3))))[:, :, 2]
    change = np.tile(np.eye(N_ROWS), (sample.size, 1, 1))
    change[:, :3, :3] = by_centre @ matrices.mT
    change[:, :6] /= radians[:, None, None]
    change[:, 7, 6:] = np.column_stack([-np.ones(sample.size), 1 / gains])
    system = change @ products @ change.mT + 1e-6 * np.eye(N_ROWS)
    follow = np.linalg.solve(system[:, 3:7, 3:7], system[:, 3:7])
    reduced = system[:, :3] - system[:, :3, 3:7] @ follow
    inverse = np.linalg.inv(reduced[..., :3])
    variances = np.einsum("kii,k->ki", inverse, np.abs(system[:, 7, 7]) / grid.n_valid)
    variances[found.scores[:, 0] <= 0] = 1
    return _Steps(
        (inverse @ reduced[..., 7:])[..., 0], variances, follow[:, :3, 7], -follow[:, :3, :3]
    )


def _shortened(vectors: np.ndarray, longest: float) -> np.ndarray:
    return vectors * (longest / np.maximum(np.linalg.norm(vectors, axis=1), longest))[:, None]


def _moved(sample: Sample, found: Candidates, steps: _Steps, shifts: np.ndarray) -> Sample:
    """Return the sample with its centres shifted, and turn the solutions along."""
    turns = _shortened(steps.turns, _LONGEST_TURN)
    turns += (steps.turns_per_shift @ shifts[..., None])[..., 0]
    turns = np.column_stack([np.ones(sample.size), turns / 2])
    turns /= np.linalg.norm(turns, axis=1, keepdims=True)
    found.quaternions[:, 0] = alg.multiply(turns, found.quaternions[:, 0])
    return sample.at(sample.centres + shifts)


def fit_each(
    sample: Sample, models: list[PreparedMaster], start: Candidates, level: int, n_steps: int
) -> tuple[Sample, Candidates]:
    """Return the sample with each pattern's own best centre, and the solutions (k, 1) there."""
    found = start.copy()
    for _ in range(n_steps):
        steps = _gauss_newton_steps(sample, models, found, level)
        sample = _moved(sample, found, steps, _shortened(steps.shifts, _LONGEST_SHIFT[level]))
    return sample, found


def same_grain(models: list[PreparedMaster], found: Candidates) -> np.ndarray:
    """Return for each solution (k, 1) the first that has its phase and nearly its orientation."""
    first = np.arange(len(found.phases))
    for position in np.unique(found.phases[found.phases >= 0]):
        mine = np.flatnonzero(found.phases[:, 0] == position)
        first[mine] = mine[same_orientation(found.quaternions[mine, 0], models[position].laue)]
    return first


class JointFit(NamedTuple):
    """Centres that have moved by ``design @ coefficients``, and the solutions under them."""

    sample: Sample
    found: Candidates
    coefficients: np.ndarray  # (d, 3)
    errors: np.ndarray  # (d, 3), their standard errors


def fit_together(
    sample: Sample,
    models: list[PreparedMaster],
    start: Candidates,
    design: np.ndarray | None = None,
    n_steps: int = 20,
    done: float = _LAST_SHIFT,
) -> JointFit:
    """Fit one shift of all centres to patterns with solutions (k, 1).

    With a ``design`` (k, d), whose first column is 1, the shift is linear in its columns.
    """
    design = np.ones((sample.size, 1)) if design is None else design
    found = start.copy()
    grains = Grains(same_grain(models, start), start.phases[:, 0])
    total = np.zeros((design.shape[1], 3))
    for _ in range(n_steps):
        steps = _gauss_newton_steps(sample, models, found, FINE)
        coefficients, errors = pooled(steps.shifts, steps.variances, design, grains, _GRAIN_ERROR)
        longest = np.linalg.norm(design @ coefficients, axis=1).max()
        coefficients *= _LONGEST_SHIFT[FINE] / max(longest, _LONGEST_SHIFT[FINE])
        sample = _moved(sample, found, steps, design @ coefficients)
        total = total + coefficients
        if longest < done:
            break
    return JointFit(sample, found, total, errors)


def fit_drift(
    common: JointFit, models: list[PreparedMaster], design: np.ndarray, done: float = _LAST_SHIFT
) -> JointFit:
    """Return a fit of one shift with a drift (d, 3) added, or as it is if none shows.

    ``design`` (k, d) holds 1 and each pattern's coordinates, from 0 to 1.
    """
    if design.shape[1] == 1 or len(design) < _MIN_DRIFT_PATTERNS:
        return common
    # About the patterns' middle, a direction in which they do not spread gets no slope
    middle = np.r_[0, design[:, 1:].mean(axis=0)]
    fit = fit_together(common.sample, models, common.found, design - middle, done=done)
    slopes = fit.coefficients[1:]
    is_significant = np.sum((slopes / (fit.errors[1:] + 1e-9)) ** 2) > _MIN_DRIFT_CHI_SQUARED
    has_few = len(np.unique(same_grain(models, fit.found))) < _FEW_GRAINS
    if not is_significant or np.abs(slopes).max() < (
        _MIN_DRIFT_FEW_GRAINS if has_few else _MIN_DRIFT
    ):
        return common
    offset = common.coefficients[0] + fit.coefficients[0] - middle[1:] @ slopes
    return fit._replace(coefficients=np.vstack([offset, slopes]))
