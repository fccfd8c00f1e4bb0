"""Whether the patterns confirm a fitted projection centre.

With three more numbers to choose, a wrong phase fits better than it does at a fixed centre:
real silicon then passes for an icosahedral quasicrystal. So a mediocre fit must also stand out
from all other orientations and centres, and fit no worse than common phases.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.calibration._pattern_fit import same_grain
from orix_quasi.calibration._search import ANY_CENTRE, Trial, around, search, trial_centres
from orix_quasi.calibration._wording import POOR_MATCH
from orix_quasi.crystallography._named_phases import get_phase
from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.pattern_matching._confidence import ConfidenceModel, smoothness
from orix_quasi.pattern_matching._folding import Folding
from orix_quasi.pattern_matching._given_masters import masters_for
from orix_quasi.pattern_matching._improvement import ERRORS
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._ranking import Ranker
from orix_quasi.patterns._view import FINE
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._subgroups import is_aperiodic

# Normalised correlation that needs no further test. On the experimental patterns of
# benchmarks/calibration.py, wrong phases reach 0.54 at their best centres.
_CLEAR_CORRELATION = 0.65
# The same for the fraction of the bands' power that repeats under the phase's symmetry. It is 0.98
# for the superalloy, whose correlation is only 0.56, and up to 0.62 for those wrong phases.
_CLEAR_SYMMETRY = 0.8
_FAIR_MATCH = 0.75  # Fraction of the matches' upper quartile, below which a pattern is not fitted
_MIN_ORIENTATIONS = 3  # Distinct ones that must show that symmetry
# A match that is less than good must stand out from the matches at distant centres
_GOOD_CORRELATION = 0.56  # Normalised correlation
_DISTANT_CENTRE = 0.06  # In Bruker's units
_MAX_RIVAL_RATIO = 0.75  # Of the correlations there and here. Wrong phases have 0.78 and more.
_EQUAL_RIVAL_RATIO = 0.85  # Above it, not even a clear match tells one centre from another
_MIN_ODDS = (0.0, 2.5)  # Log-odds of explaining a pattern, for a crystal and a quasicrystal
# Not all patterns need fit, as some may be of an unlisted phase. But a false centre can suit a few.
_MIN_CLEAR = 1 / 8  # Fraction of the patterns that must fit clearly
_MIN_PASSING = 1 / 3  # Fraction that must otherwise pass the further tests
# Phases whose bands a wrong phase is likely to mimic are tried as rivals
_COMMON_PHASES = ("Si", "Al", "alpha-Fe", "i-AlCuFe")
_RIVAL_RADIUS = 0.15  # Around the fitted centre, in Bruker's units
_RIVAL_FACTOR = 1.1  # By which a rival must correlate better
_RIVAL_TRIALS = 960  # Each is one pattern under one centre
_SAME_CENTRE = 0.025  # In Bruker's units. Two fits of one centre differ by less.


def normalized_correlations(trial: Trial, models: list[PreparedMaster]) -> np.ndarray:
    """Return each correlation (k,) over the highest that the noise allows; 0 if it is noise."""
    judge = ConfidenceModel(models, [None] * len(models), trial.sample.view)
    evidence = judge(trial.sample.corrected, trial.found + trial.found, searched=False)
    return evidence.normalized_correlation * (trial.explained > 0)


def matches_fairly(matches: np.ndarray) -> np.ndarray:
    """Return which normalised correlations (k,) are good enough to fit the geometry to."""
    return (matches > 0) & (
        matches >= _FAIR_MATCH * np.quantile(np.r_[matches[matches > 0], 0], 0.75)
    )


def _enough_pass(votes: np.ndarray, share: float = _MIN_PASSING) -> bool:
    return bool(votes.sum() >= max(share * len(votes), 1))


def _commonest(trial: Trial) -> int:
    """Return the position of the phase that explains most."""
    return int(np.bincount(trial.found.phases[:, 0] + 1, trial.explained).argmax()) - 1


def _is_symmetric(trial: Trial, models: list[PreparedMaster]) -> bool:
    """Return whether a third of the patterns have their phase's symmetry, whatever its master."""
    sample, found = trial
    position = _commonest(trial)
    mine = (found.phases[:, 0] == position) & (trial.explained > 0)
    # One view may have only a mirror plane in common with a wrong phase
    if (
        not _enough_pass(mine)
        or len(np.unique(same_grain(models, found)[mine])) < _MIN_ORIENTATIONS
    ):
        return False
    view = sample.view
    corrected = sample.corrected.pick(mine)
    folding = Folding(view, corrected.rays, found.quaternions[mine, 0], models[position].laue)
    power, error = folding.shared_power(corrected.rows[FINE], pooled=True)[:, 0]
    return bool(
        power - ERRORS * error > _CLEAR_SYMMETRY * smoothness(view, corrected.rows[FINE]).mean()
    )


def is_clear(trial: Trial, models: list[PreparedMaster]) -> bool:
    """Return whether a third of the patterns fit so well that no other centre need be tried.

    A quasicrystal's symmetry alone does not show that: its many mirror planes lie close to those
    of other phases at a false centre.
    """
    if _enough_pass(normalized_correlations(trial, models) > _CLEAR_CORRELATION):
        return True
    is_crystal = not is_aperiodic(alg.to_matrices(models[_commonest(trial)].laue))
    return is_crystal and _is_symmetric(trial, models)


@cache
def _common_phases() -> BandSolver:
    return BandSolver([get_phase(name) for name in _COMMON_PHASES])


def rival_ratios(trials: list[Trial]) -> np.ndarray:
    """Return each pattern's best correlation (k,) at other centres, over that at the first."""
    centre = trials[0].sample.centres[0]
    scores = trials[0].found.scores[:, 0]
    others = [
        trial.found.scores[:, 0]
        for trial in trials
        if np.linalg.norm(trial.sample.centres[0] - centre) > _DISTANT_CENTRE
    ]
    return np.max([0 * scores, *others], axis=0) / np.maximum(scores, 1e-9)


def objection(
    trial: Trial, rivals: np.ndarray, indexer: BandSolver, models: list[PreparedMaster]
) -> str | None:
    """Return why a trial's centre cannot be trusted, or None if it can.

    ``rivals`` (k,) are the search's :func:`rival_ratios`.
    """
    (sample, found) = trial
    matches = normalized_correlations(trial, models)
    clear = (matches > _CLEAR_CORRELATION) & (rivals < _EQUAL_RIVAL_RATIO)
    # A wrong phase may share half its symmetry with the true one, but fits at other centres too
    stands_out = _enough_pass(rivals < _MAX_RIVAL_RATIO)
    if _enough_pass(clear, _MIN_CLEAR) or (stands_out and _is_symmetric(trial, models)):
        return None
    votes = (matches > _GOOD_CORRELATION) | ((matches > 0) & (rivals < _MAX_RIVAL_RATIO))
    # The rivals were found before the bands' shape was fitted, which can hide a crystal's lead
    if not _enough_pass(votes) and is_clear(trial, models):
        votes = matches > 0
    if not _enough_pass(votes):
        return POOR_MATCH
    # Only the phases that win a pattern are searched, since that is slow
    present = np.unique(found.phases[votes])
    phases = np.where(np.isin(found.phases, present), np.searchsorted(present, found.phases), -1)
    models = [models[position] for position in present]
    ranking = Ranker(models, sample.view).thorough(
        sample.corrected, found._replace(phases=phases), search=True
    )
    judge = ConfidenceModel(models, [None] * len(models), sample.view)
    evidence = judge(sample.corrected, ranking, searched=True)
    listed = list(indexer.phases_by_id.values())
    quasi = np.array([is_quasicrystal(listed[i]) for i in present])[ranking.phases[:, 0]]
    votes &= (evidence.excess > 0) & (evidence.odds > np.take(_MIN_ODDS, quasi.astype(int)))
    if not _enough_pass(votes):
        return POOR_MATCH

    common = _common_phases()
    centre = sample.centres.mean(axis=0)
    masters = masters_for(common.phases_by_id, common.families, None, None)
    centres = trial_centres(centre, [around(centre, _RIVAL_RADIUS), ANY_CENTRE], _RIVAL_TRIALS)
    for rival in search(sample, common, masters.models(sample.view.optics), centres)[:1]:
        beaten = votes & (rival.found.scores[:, 0] > _RIVAL_FACTOR * ranking.scores[:, 0])
        # A crystal with a rough model may lose to its like, which then confirms its centre
        if np.linalg.norm(rival.sample.centres[0] - sample.centres[0]) < _SAME_CENTRE:
            beaten &= quasi
        elif rival.explained.sum() > _RIVAL_FACTOR**2 * trial.explained.sum():
            beaten = rival.explained > 0
            votes &= False
        if not _enough_pass(votes & ~beaten):
            name = _COMMON_PHASES[np.bincount(rival.found.phases[beaten, 0]).argmax()]
            return f"a phase like {name} explains the patterns better than any listed phase"
    return None
