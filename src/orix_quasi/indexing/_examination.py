"""Examining the grains of a scan, and adding the phases that they call for."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orix_quasi.calibration._sample import Raw
from orix_quasi.indexing._explanations import (
    KNOWN,
    NOT_EXAMINED,
    UNEXPLAINED,
    Explainer,
    Explanations,
)
from orix_quasi.indexing._grain_solutions import GrainSolutions, solve_grains
from orix_quasi.indexing._scan_indexer import RARE, Indexed, ScanIndexer
from orix_quasi.indexing._scan_model import Allowed, ScanModel, extended
from orix_quasi.indexing._symmetry_of_grains import lacking_symmetry
from orix_quasi.maps._findings import Finding
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._confidence import smoothness_error
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._improvement import fit_as_usual, usual_fit
from orix_quasi.pattern_matching._like_patterns import SMALLEST
from orix_quasi.pattern_matching._phase_set import PhaseSet
from orix_quasi.pattern_matching._scan_grains import ScanGrains
from orix_quasi.patterns._streaming import spread

_LONE = 512  # Of the points that are like no other and have no solution, no more are examined
_WITNESSES = 24  # Lone points of each phase that show how well it usually fits
PURE = 0.85  # A grain with a smaller share of its own bands lies over or under its neighbour


class Examined(NamedTuple):
    """What is known of each grain of an indexed scan."""

    solutions: GrainSolutions
    explainer: Explainer
    explanations: Explanations
    allowed: np.ndarray  # (g, phases): what each may still be
    lacks_symmetry: np.ndarray  # (n,), by point
    findings: list[Finding]


def some_of_the_lone(means: GrainMeans, wanted: np.ndarray) -> np.ndarray:
    """Return the wanted (g,) grains, but only some of those that are too small to be regions."""
    is_speck = wanted & (means.grains.sizes < SMALLEST)
    specks = np.flatnonzero(is_speck)
    return np.union1d(
        np.flatnonzero(wanted & ~is_speck), spread(specks, _LONE) if len(specks) else specks
    )


def _worth_examining(indexed: Indexed) -> np.ndarray:
    """Return the grains to look at. Specks are overlaps, unless the scan has nothing else."""
    grains = indexed.means.grains
    chosen = ~grains.by_likeness & (grains.sizes >= SMALLEST)
    middles = indexed.results[grains.middles]
    for position in np.unique(middles["phase"]) if grains.are_lone else ():
        if len(mine := np.flatnonzero((middles["phase"] == position) & ~grains.by_likeness)):
            fits, smooth = middles["normalized_correlation"][mine], middles["smooth"][mine]
            errors = fits * smoothness_error(indexed.means.view) / (2 * smooth + 1e-9)
            is_usual = fit_as_usual(fits, errors, usual_fit(fits, errors))
            chosen[mine[~is_usual]] = chosen[spread(mine[is_usual], _WITNESSES)] = True
    return np.union1d(np.flatnonzero(chosen), some_of_the_lone(indexed.means, grains.by_likeness))


def explained_otherwise(
    grains: ScanGrains,
    explainer: Explainer,
    explanations: Explanations,
    allowed: np.ndarray,
    lacking: np.ndarray,
    found: Candidates,
) -> Explanations:
    """Forbid their phases (g, 1), in ``allowed``, to grains whose points (n,) lack the symmetry."""
    refuted = np.flatnonzero(np.bincount(grains.labels + 1, lacking)[1:] > grains.sizes / 2)
    allowed[refuted, found.phases[refuted, 0]] = False
    return explainer.explain(
        refuted[explanations.kind[refuted] != NOT_EXAMINED], allowed, explanations
    )


def examine(indexed: Indexed) -> Examined:
    """Solve and explain each grain's mean, and test the quasicrystals' symmetry."""
    (model, results, means, around), grains = indexed, indexed.means.grains
    middles, allowed = results[grains.middles, None], around.allowed[grains.middles]
    starts, which = (
        Candidates.of(middles["phase"], middles["quaternion"]),
        _worth_examining(indexed),
    )
    solutions = solve_grains(model, means, which, starts, allowed)
    explainer = Explainer(means, model, solutions)
    explanations = explainer.explain(which, allowed)

    is_own = (explanations.kind != KNOWN) | (explanations.found.phases == solutions.found.phases)[
        :, 0
    ]
    is_tested = is_own & (
        ~grains.by_likeness | (explanations.share > PURE) & (explanations.kind == KNOWN)
    )
    lacking, findings = lacking_symmetry(indexed, solutions.found.only(is_tested[:, None]))
    explanations = explained_otherwise(
        grains, explainer, explanations, allowed, lacking, solutions.found
    )
    return Examined(solutions, explainer, explanations, allowed, lacking, findings)


def with_phases(
    model: ScanModel, new: PhaseSet, means: GrainMeans, grains: np.ndarray, allowed: Allowed
) -> ScanModel:
    """Return the model with further phases, which are fitted to the largest of some grains."""
    grains = np.sort(grains[np.argsort(-means.grains.sizes[grains], kind="stable")][: 4 * RARE])
    return extended(model, Raw(means.grains.middles[grains], means.raw(grains)), allowed, new)


# Takes the model so far and what it leaves unexplained; returns further phases, if there are any
Further = Callable[[ScanModel, GrainMeans, Explainer, Explanations], PhaseSet | None]


def _offered_again(
    examined: Examined,
    model: ScanModel,
    means: GrainMeans,
    allowed: np.ndarray,
    explanations: Explanations,
) -> Explanations:
    """Give the phases that were added those grains which had barely passed for an earlier one."""
    is_doubtful = (examined.explanations.kind == KNOWN) & ~examined.explainer.is_usual
    doubtful = np.flatnonzero(is_doubtful & (means.grains.inner > 0))
    strict = Explainer(means, model, examined.solutions, is_strict=True)
    again, result = strict.explain(doubtful, allowed, explanations), explanations.copy()
    is_new = again.found.phases[:, 0] >= examined.allowed.shape[1]
    is_taken = is_doubtful & is_new & (again.kind == KNOWN)
    result.found.put(is_taken, again.found.pick(is_taken))
    return result


def reassigned(
    indexer: ScanIndexer, indexed: Indexed, examined: Examined, further: Further
) -> Indexed | None:
    """Index again the grains that are of another phase than their points, if there are any."""
    (model, results, means, _), grains = indexed, indexed.means.grains
    explainer, explanations, allowed = examined.explainer, examined.explanations, examined.allowed
    while len(left := np.flatnonzero(explanations.kind == UNEXPLAINED)):
        if (new := further(model, means, explainer, explanations)) is None:
            break
        model = with_phases(model, new, means, left, indexer.allowed)
        allowed = np.hstack([allowed, indexer.allowed(grains.middles, new.names)])
        explainer = Explainer(means, model, examined.solutions)
        explanations = explainer.explain(left, allowed, explanations)
    if model is not indexed.model:
        explanations = _offered_again(examined, model, means, allowed, explanations)

    phases = np.where(explanations.kind == KNOWN, explanations.found.phases[:, 0], -1)
    of_points = np.append(phases, -1)[grains.labels]
    differs = np.bincount(grains.labels + 1, of_points != results["phase"])[1:] > grains.sizes / 4
    moved = grains.points_of((phases >= 0) & differs)
    if model is indexed.model and not moved.any():
        return None
    around = indexer.around(model.phases.names)
    where, near = around.allowed.copy(), moved | around.any_around(moved)
    # A learnt master knows the instrument, and so would beat a simulated one on its own points
    for position, master in enumerate(
        model.masters.each[len(indexed.model.masters.each) :], len(indexed.model.masters.each)
    ):
        if not master.is_simulated:
            own = moved & (of_points == position)
            where[:, position] &= (
                own | around.any_around(own) | results["unexplained"] | (results["phase"] < 0)
            )
    forced = np.where(moved[:, None], np.arange(where.shape[1]) == of_points[:, None], where)
    again = indexer.again(indexed, model, near, forced & around.allowed)
    return again._replace(around=again.around._replace(allowed=where))
