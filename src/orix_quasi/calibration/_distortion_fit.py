"""Fitting a detector's distortion to patterns of known phases.

Left out, pixels that are 3% oblong move the fitted centre, and turn a map by up to 2°. Each pattern
gets a centre and an orientation of its own here, so that neither a wrong centre nor a drift passes
for a distortion. A distortion follows the detector, whereas a strained or a wrong lattice follows
the grain, so grains in several orientations must agree.
"""

from __future__ import annotations

import numpy as np

from orix_quasi.calibration._pattern_fit import fit_each, same_grain
from orix_quasi.calibration._pooling import Grains, pooled
from orix_quasi.calibration._sample import Sample
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._refine_kernels import render
from orix_quasi.pattern_matching._regression import Means, regress
from orix_quasi.patterns._distortion import NO_DISTORTION, Distortion
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import FINE
from orix_quasi.symmetry import _algebra as alg

_PATTERNS = 32
_MIN_ORIENTATIONS = 3
_GRAIN_ERROR = 0.004  # The scatter of both fields between grains, from the errors of their masters
_SIGNIFICANT = 3.0  # Standard errors
_LEAST = Distortion(0.012, 0.02)  # Uneven blur feigns less. Either turns a map by about 0.5°.
_STILL_TO_GO = 1.5  # The most, over the last step. Steps fall short where patterns are blurred.
_MAX_STEPS = 8
_LAST_STEP = 0.001
_CENTRE_STEPS = 3  # Before each of those steps


def _own_steps(
    sample: Sample, models: list[PreparedMaster], found: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    """Return the change (k, 2) of the distortion that each pattern asks for, and its variance."""
    grid, rays = sample.view.grids[FINE], sample.corrected.rays
    used, quaternions = grid.pixels[3] > 0, found.quaternions[:, 0]
    texels, turns = np.empty((sample.size, len(used)), np.int32), np.empty((sample.size, 1, 1))
    for position in np.unique(found.phases):
        mine, table = found.phases[:, 0] == position, models[position].tables[FINE]
        render(table, grid.pixels, rays[mine], quaternions[mine], some := texels[mine])
        texels[mine], turns[mine] = some, table.turn
    planes = texels.view(np.int8).reshape(sample.size, -1, 4)[:, used].mT.astype(np.float32)
    simulated, by_turn = planes[:, :1] - planes[:, :1].mean(axis=2, keepdims=True), planes[:, 1:]
    to_crystal = (alg.to_matrices(quaternions) @ rays).astype(np.float32)
    vectors = to_crystal @ grid.pixels[:3, used]
    # A ray v that moves by d turns by v × d / |v|²
    by_shift = np.cross(by_turn, vectors, axis=1) / np.sum(vectors**2, axis=1, keepdims=True)
    by_place = to_crystal.mT @ by_shift
    flows = Distortion.flows(grid.pixels[:2, used], sample.view.shape[1])
    by_field = np.einsum("fcn,kcn->kfn", flows, by_place[:, :2]) / turns
    rows = np.concatenate([by_field, by_place, by_turn, simulated], axis=1)
    patterns = sample.corrected.rows[FINE][:, used, None]
    gains = (simulated @ patterns / (simulated @ simulated.mT + 1)).clip(1e-9)
    residuals = patterns / gains - simulated.mT
    inverse = np.linalg.inv(rows @ rows.mT + 1e-6 * np.eye(rows.shape[1]))[:, :2]
    variances = np.einsum("kii->ki", inverse[..., :2]) * np.mean(residuals**2, axis=1)
    return (inverse @ (rows @ residuals))[..., 0], variances


def _evened(sample: Sample, models: list[PreparedMaster], found: Candidates) -> Sample:
    """Return the patterns without what their own blur and contrast add to their simulations."""
    view, rows = sample.view, sample.corrected.rows[FINE].copy()
    for position in np.unique(found.phases):
        mine = found.phases[:, 0] == position
        rays, quaternions = sample.corrected.rays[mine], found.quaternions[mine, 0]
        simulated = models[position].simulated(view, rays, quaternions)
        residual = regress(view, Means.of_single(view, rows[mine]), simulated).residual
        rows[mine] = residual + simulated * np.sum(simulated * rows[mine], axis=1, keepdims=True)
    return sample._replace(corrected=view.from_rows(rows, sample.centres))


def fit_distortion(
    scan: Scan, sample: Sample, models: list[PreparedMaster], found: Candidates
) -> Distortion:
    """Return the distortion that a sample with solutions (k, 1) shows, if it matters."""
    some = spread(np.flatnonzero(found.phases[:, 0] >= 0), _PATTERNS)
    sample, found = sample.pick(some), found.pick(some)
    grains = Grains(same_grain(models, found), found.phases[:, 0])
    if len(np.unique(grains.labels)) < _MIN_ORIENTATIONS:
        return NO_DISTORTION
    fields, design, used = np.array(scan.distortion), np.ones((len(some), 1)), sample
    for _ in range(_MAX_STEPS):
        used, found = fit_each(used, models, found, FINE, _CENTRE_STEPS)
        (step,), (error,) = pooled(*_own_steps(used, models, found), design, grains, _GRAIN_ERROR)
        fields += step
        is_slight = np.all(np.abs(fields) + _STILL_TO_GO * np.abs(step) < _LEAST)
        if is_slight or np.abs(step).max() < _LAST_STEP:
            break
        view = scan.replace(distortion=Distortion(*fields)).view()
        used = _evened(sample.at(used.centres)._replace(view=view), models, found)
    matters = np.abs(fields) > np.maximum(_LEAST, _SIGNIFICANT * error)
    import os

    os.environ.get("DBG") and print("   dist", fields.round(4), error.round(4), _)
    return Distortion(*(fields * matters).round(4).tolist())
