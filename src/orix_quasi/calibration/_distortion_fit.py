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
from orix_quasi.calibration._sample import Raw, Sample
from orix_quasi.calibration._search import Trial
from orix_quasi.calibration._support import matches_fairly, normalized_correlations
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._ranking import Ranker, explained_variance
from orix_quasi.pattern_matching._regression import Means, regress, slopes_of
from orix_quasi.patterns._distortion import NO_DISTORTION, Distortion
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import FINE

_PATTERNS = 32
_MIN_ORIENTATIONS = 3
_GRAIN_ERROR = 0.004  # The scatter of both fields between grains, from the errors of their masters
_SIGNIFICANT = 3.0  # Standard errors
_SUGGESTIVE = 2.0  # The same where the centres are fixed, and so test it once more
_LEAST = Distortion(0.01, 0.015)  # Uneven blur feigns less. Either turns a map by about 0.4°.
_MAX_STEPS = 4
_LAST_STEP = 0.003
_CENTRE_STEPS = 3  # Before each of those steps


def _own_steps(
    sample: Sample, models: list[PreparedMaster], found: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    """Return the change (k, 2) of the distortion that each pattern asks for, and its variance.

    The simulation first gets the pattern's own blur and contrast, which weigh its places.
    """
    view, rays, rows = sample.view, sample.corrected.rays, sample.corrected.rows[FINE]
    simulated, pixels = np.empty_like(rows), view.grids[FINE].pixels[:3]
    for position in np.unique(found.phases):
        mine = found.phases[:, 0] == position
        simulated[mine] = models[position].simulated(view, rays[mine], found.quaternions[mine, 0])
    fitted = regress(view, Means.of_single(view, rows), simulated)
    slopes = slopes_of(view, fitted.simulated)
    # A projective map P moves the pixel p by P p, less the part that lies along p
    by_shift = np.concatenate([slopes, -np.sum(slopes * pixels[:2], axis=1, keepdims=True)], axis=1)
    turns = np.linalg.inv(rays)[:, None] @ np.cross(np.eye(3), np.eye(3)[:, None]) @ rays[:, None]
    by_turn = np.einsum("kin,ktin->ktn", by_shift, turns.astype(np.float32) @ pixels)
    by_field = np.einsum("kcn,fcn->kfn", slopes, Distortion.flows(pixels[:2], view.shape[1]))
    terms = np.concatenate([by_field, by_shift, by_turn], axis=1)
    inverse = np.linalg.pinv(terms.astype(float) @ terms.mT, 1e-12, hermitian=True)[:, :2]
    noise = np.sum(fitted.residual**2, axis=1, keepdims=True) / view.grids[FINE].n_valid
    steps = (inverse @ (terms @ fitted.residual[..., None]))[..., 0]
    return steps, np.einsum("kii->ki", inverse[..., :2]) * noise + 1e-12


def fit_distortion(
    scan: Scan,
    sample: Sample,
    models: list[PreparedMaster],
    found: Candidates,
    errors: float = _SIGNIFICANT,
) -> Distortion:
    """Return the distortion that a sample with solutions (k, 1) shows, beyond some ``errors``."""
    if len(solved := np.flatnonzero(found.phases[:, 0] >= 0)) == 0:
        return NO_DISTORTION
    some = spread(solved, _PATTERNS)
    sample, found = sample.pick(some), found.pick(some)
    grains = Grains(same_grain(models, found), found.phases[:, 0])
    if len(np.unique(grains.labels)) < _MIN_ORIENTATIONS:
        return NO_DISTORTION
    fields, design = np.array(scan.distortion), np.ones((len(some), 1))
    for _ in range(_MAX_STEPS):
        sample, found = fit_each(sample, models, found, FINE, _CENTRE_STEPS)
        (step,), (error,) = pooled(*_own_steps(sample, models, found), design, grains, _GRAIN_ERROR)
        fields += step
        if np.abs(step).max() < _LAST_STEP or np.all(np.abs(fields) + _LAST_STEP < _LEAST):
            break
        sample = sample._replace(view=scan.replace(distortion=Distortion(*fields)).view())
    matters = np.abs(fields) > np.maximum(_LEAST, errors * error)
    return Distortion(*np.where(matters, fields, 0).round(4).tolist())


def distortion_at_own_centres(
    scan: Scan, raw: Raw, models: list[PreparedMaster], seeds: Candidates
) -> Distortion:
    """Return the distortion of a scan that has none yet, unless its centres have taken it up."""
    some = spread(np.arange(len(raw.positions)), 2 * _PATTERNS)
    sample, seeds = Sample.of(scan, raw.pick(some), with_lines=False), seeds.pick(some)
    # A near-twin's orientation, or another phase's pattern, would ask for a distortion of its own
    found = Ranker(models, sample.view).quick(sample.corrected, seeds.copy()).first()
    found = found.only(
        matches_fairly(normalized_correlations(Trial(sample, found), models))[:, None]
    )
    if not any(distortion := fit_distortion(scan, sample, models, found, _SUGGESTIVE)):
        return NO_DISTORTION
    before, after = (
        explained_variance(each.view(), sample.corrected, found, [*models]).sum()
        for each in (scan, scan.replace(distortion=distortion))
    )
    return distortion if after > before else NO_DISTORTION
