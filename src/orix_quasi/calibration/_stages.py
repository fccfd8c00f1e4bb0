"""Calibrating on given patterns: the search, the band widths, the last fit and its test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.calibration._centre_plane import plane_design
from orix_quasi.calibration._distortion_fit import fit_distortion
from orix_quasi.calibration._pattern_fit import fit_drift, fit_together, same_grain
from orix_quasi.calibration._sample import Raw, Sample
from orix_quasi.calibration._search import (
    Trial,
    best_solutions,
    search,
    trial_centres,
    try_centres,
)
from orix_quasi.calibration._support import (
    is_clear,
    matches_fairly,
    normalized_correlations,
    objection,
    rival_ratios,
)
from orix_quasi.calibration._wording import NO_BANDS, POOR_MATCH
from orix_quasi.pattern_matching._asymmetry import fit_asymmetry
from orix_quasi.pattern_matching._band_widths import WidthFit
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._inverted_rows import without_inverted_rows
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._ranking import Ranker
from orix_quasi.patterns._detector import with_centres
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import spread

_SEARCHED_PATTERNS = 24  # Taken from the clearer ones
# A trial is one pattern under one centre. Bands find a solution from about 0.04 away, so the
# second search has several trials near any centre.
_TRIALS = (720, 3120)  # Up to the end of the first search, and of the second if doubt remains
FINER_SIZE = 128  # Pixels across, to which optimize_pc bins patterns for its last fit
_FINER_PATTERNS = 100  # Patterns in that fit
_SMALL_SHIFT = 0.015  # In Bruker's units. After a smaller one, unmatched patterns are not retried.
_RARE_PHASE = 0.05  # Fraction of the patterns below which a phase hardly weighs in the fit
_MIN_AGREEING = 4  # Orientations that fit the guess clearly, so that no search is needed


class Calibration(NamedTuple):
    """A scan under the centres that its patterns fit best."""

    scan: Scan
    masters: Masters  # As they were fitted on the way
    objection: str | None  # Why they cannot be trusted, if so
    raw: Raw  # The patterns that they were fitted to
    trial: Trial  # Those patterns' solutions
    drift: np.ndarray  # (d, 3): the change of the centre across the map along each of its axes
    error: np.ndarray  # (3,): the standard error of the mean centre
    is_fault: bool = False  # Whether the objection is to the patterns, and not to the phases

    @classmethod
    def failed(
        cls,
        scan: Scan,
        masters: Masters,
        raw: Raw,
        sample: Sample,
        objection: str,
        *,
        is_fault: bool,
    ) -> Calibration:
        """Return that of a scan which stays as it is."""
        return cls(
            scan,
            masters,
            objection,
            raw,
            Trial(sample, Candidates.empty(sample.size, 1)),
            np.zeros((0, 3)),
            np.full(3, np.inf),
            is_fault,
        )

    @property
    def centre(self) -> np.ndarray:
        """Return the mean centre (3,)."""
        return np.asarray(self.scan.detector.pc_average)

    @property
    def n_orientations(self) -> int:
        """Return the number of distinct orientations that match fairly well under the centres."""
        return _n_orientations(self.trial, self.masters.models(self.trial.sample.view.optics))


def _shifted(scan: Scan, shifts: np.ndarray) -> Scan:
    """Return the scan with its centres moved by one shift (3,), or each by its own (..., 3)."""
    centres = scan.detector.pc + shifts if shifts.ndim == 1 else scan.pc + shifts
    return scan.replace(detector=with_centres(scan.detector, centres))


def _search_centres(
    sample: Sample, indexer: BandSolver, models: list[PreparedMaster], centres: np.ndarray
) -> list[Trial]:
    seeds = Candidates.empty(sample.size, 1)
    # The bands propose nothing for a learnt phase, so its orientations are searched at the guess
    if learnt := [k for k, i in enumerate(indexer.phases_by_id) if i not in indexer.families]:
        ranker = Ranker([models[k] for k in learnt], sample.view)
        seeds = ranker.thorough(sample.corrected, seeds, search=True)
        seeds.phases[:] = np.array([*learnt, -1])[seeds.phases]
    trials = [try_centres(sample, indexer, models, seeds)]
    # Each orientation has false centres of its own, so one that suits several is true
    if _n_orientations(trials[0], models) >= _MIN_AGREEING and is_clear(trials[0], models):
        return trials
    for part in np.split(centres, _TRIALS[:1]) if len(centres) else ():
        trials += search(sample, indexer, models, part)
        trials.sort(key=lambda trial: -trial.explained.sum())
        if trials and is_clear(trials[0], models):
            break
    return trials


def _n_orientations(trial: Trial, models: list[PreparedMaster]) -> int:
    is_fair = matches_fairly(normalized_correlations(trial, models))
    return len(np.unique(same_grain(models, trial.found)[is_fair]))


def _best_of_near_twins(
    sample: Sample, models: list[PreparedMaster], found: Candidates
) -> Candidates:
    """Return the best (k, 1) of these solutions and of their look-alikes of the same phase."""
    for position in np.unique(found.phases[found.phases >= 0]):
        mine = np.flatnonzero(found.phases[:, 0] == position)
        if len(mine) > _RARE_PHASE * sample.size:
            own = Candidates.of(0, found.quaternions[mine])
            best = (
                Ranker([models[position]], sample.view)
                .quick(sample.corrected.pick(mine), own)
                .first()
            )
            found.put(mine, best._replace(phases=np.where(best.phases < 0, -1, position)))
    return found


def _fit_all_patterns(
    scan: Scan,
    raw: Raw,
    seeds: Candidates,
    indexer: BandSolver,
    masters: Masters,
    *,
    with_drift: bool,
) -> Calibration:
    """Fit the centres to all the patterns, from near the right ones."""
    sample = Sample.of(scan, raw)
    models = masters.models(sample.view.optics)
    error = np.full(3, np.inf)
    design = plane_design(scan.signal)
    places = design.reshape(scan.skip.size, -1)[raw.positions]
    total = np.zeros((places.shape[1], 3))
    again = np.arange(sample.size)
    for _ in range(3):  # Each fit of a large drift brings more of the map within reach
        some = sample.pick(again)
        seeds.put(again, best_solutions(some, models, some.proposals(indexer) + seeds.pick(again)))
        seeds.put(again, _best_of_near_twins(some, models, seeds.pick(again)))
        matches = normalized_correlations(Trial(sample, seeds), models)
        if not matches.any():
            break
        good = matches_fairly(matches)
        fit = fit_together(sample.pick(good), models, seeds.pick(good))
        if with_drift:
            fit = fit_drift(fit, models, places[good])
        seeds.put(np.flatnonzero(good), fit.found)
        error = fit.errors[0]
        total[: len(fit.coefficients)] += fit.coefficients
        shifts = places[:, : len(fit.coefficients)] @ fit.coefficients
        sample = sample.at(sample.centres + shifts)
        again = np.flatnonzero(~good)
        if len(again) == 0 or np.abs(shifts).max() < _SMALL_SHIFT:
            break
    scan = _shifted(scan, design @ total if total[1:].any() else total[0])
    trial = Trial(sample, best_solutions(sample, models, seeds))
    return Calibration(scan, masters, None, raw, trial, total[1:], error)


def calibrate_on(
    scan: Scan,
    raw: Raw,
    indexer: BandSolver,
    masters: Masters,
    ranges: list[np.ndarray],
    *,
    with_drift: bool,
) -> Calibration:
    """Calibrate on these patterns, searching ranges (2, 3) of the mean centre."""
    sample = Sample.of(scan, raw)
    # The clearer half of those with bands, unless they are few
    count = min(max(sample.has_bands.sum() // 2, _SEARCHED_PATTERNS), np.sum(sample.quality > 0))
    if count == 0 or (sample.size > _SEARCHED_PATTERNS and sample.is_noise):
        return Calibration.failed(scan, masters, raw, sample, NO_BANDS, is_fault=True)
    clear = spread(np.sort(np.argsort(-sample.quality, kind="stable")[:count]), _SEARCHED_PATTERNS)
    guess = scan.detector.pc_average
    models = masters.models(sample.view.optics)
    start = sample.pick(clear)
    centres = trial_centres(guess, ranges, _TRIALS[1]) if ranges else np.zeros((0, 3))
    centres += start.centres.mean(axis=0) - guess
    trials = _search_centres(start, indexer, models, centres)
    if not trials or not trials[0].explained.any():
        return Calibration.failed(scan, masters, raw, sample, POOR_MATCH, is_fault=False)

    best = trials[0]
    scan = _shifted(scan, best.sample.centres[0] - start.centres[0])
    some = raw.pick(clear)
    start = Sample.of(scan, some, with_lines=False)
    if (
        masked := without_inverted_rows(scan, start.view, start.corrected, models, best.found)
    ) is not scan:
        return calibrate_on(masked, raw, indexer, masters, ranges, with_drift=with_drift)

    def fitted(near: Scan, found: Candidates) -> Calibration:
        """Fit the bands' shape to the clear patterns, and then the centres to all."""
        start, seeds = Sample.of(near, some, with_lines=False), Candidates.empty(sample.size, 1)
        own = WidthFit(start.view, start.corrected, found).fit(masters)
        seeds.put(clear, found)
        read = some.patterns, np.zeros(start.size, dtype=bool), start.centres
        near = fit_asymmetry(near, read, own.models(start.view.optics), found)
        return _fit_all_patterns(near, raw, seeds, indexer, own, with_drift=with_drift)

    result = fitted(scan, best.found)
    models, found = result.masters.models(start.view.optics), result.trial.found
    is_fair = matches_fairly(normalized_correlations(result.trial, models))
    distortion = fit_distortion(
        result.scan, result.trial.sample, models, found.only(is_fair[:, None])
    )
    if distortion != scan.distortion:  # The bands' shape has taken up a part of it
        scan = scan.replace(distortion=distortion, asymmetry=0.0)
        result = _fit_all_patterns(scan, raw, found, indexer, result.masters, with_drift=False)
        result = fitted(result.scan, result.trial.found.pick(clear))
        models = result.masters.models(start.view.optics)
    judged = Trial(result.trial.sample.pick(clear), result.trial.found.pick(clear))
    return result._replace(objection=objection(judged, rival_ratios(trials), indexer, models))


def on_finer_pixels(result: Calibration) -> Scan:
    """Return a calibrated scan with its centres fitted again, to patterns that are binned less."""
    scan = result.scan
    masters = result.masters
    (sample, found) = result.trial
    view = scan.view(FINER_SIZE)
    if view.layout.binning == sample.view.layout.binning:
        return scan
    good = matches_fairly(normalized_correlations(result.trial, masters.models(sample.view.optics)))
    good = spread(np.flatnonzero(good), _FINER_PATTERNS)
    finer = Sample.from_view(
        view, result.raw.patterns[good], sample.centres[good], with_lines=False
    )
    fit = fit_together(finer, masters.models(view.optics), found.pick(good))
    return _shifted(scan, fit.coefficients[0])
