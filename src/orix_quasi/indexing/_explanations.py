"""Giving each grain the simplest explanation that fits.

In this order: its own phase, at its own blur; the sum of its neighbours' patterns; any known phase,
beside its neighbours' patterns. Only what is left may be of a phase that is missing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orix_quasi._runtime._threads import for_each_block
from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.indexing._grain_solutions import BATCH, BLOCK, GrainSolutions
from orix_quasi.indexing._scan_model import ScanModel
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._improvement import (
    AS_USUAL,
    NEAR_USUAL,
    TWO_BEAM_LIKENESS,
    Oriented,
    fit_as_usual,
    highest_likeness,
    regressed,
    symmetric_share,
    usual_fit,
)
from orix_quasi.pattern_matching._proposer import Observed
from orix_quasi.pattern_matching._reference import SAME_PHASE, Reference
from orix_quasi.pattern_matching._regression import Means, regress
from orix_quasi.pattern_matching._scan_grains import INNER

NOT_EXAMINED, KNOWN, OVERLAP, UNEXPLAINED = range(4)
# A grain is the sum of its neighbours if they leave less of its bands' amplitude than this. Their
# own bending leaves about 0.3, and a particle that gives half of its pattern 0.7.
_LEFT_BY_NEIGHBOURS = 0.5
# Shares of a phase's usual fit. Unrelated phases reach 0.6. A corrected master leaves its own
# grains less scatter, and the superalloy's particles reach 0.76 of its matrix's fit.
_LEAST_FIT = 0.7
_LEAST_CORRECTED_FIT = 0.78
_REFERENCE_GRAINS = 24
# Single patterns that fit their phase poorly are judged together, since each is too noisy. If more
# than the first share of them fail, all do. If less than the second fail, those near the usual fit
# have done so by chance.
_MOST_FAIL = 0.5
_FEW_FAIL = 0.25
_NEAR_BY_CHANCE = 0.8  # Share of the usual fit


class Explanations(NamedTuple):
    """What each of g grains is."""

    kind: np.ndarray  # NOT_EXAMINED, KNOWN, OVERLAP or UNEXPLAINED
    found: Candidates  # (g, 1): the solution of a KNOWN grain
    share: np.ndarray  # Of its bands' amplitude, what its neighbours' patterns leave
    # (g, 2), of what they leave: the share that the best known phase explains, and the most that it
    # may account for, given the errors of its master
    power: np.ndarray

    @classmethod
    def blank(cls, count: int) -> Explanations:
        """Return those of grains that are not yet examined."""
        kind = np.full(count, NOT_EXAMINED)
        return cls(kind, Candidates.empty(count, 1), np.ones(count), np.zeros((count, 2)))

    def copy(self) -> Explanations:
        """Return a copy."""
        return Explanations(
            self.kind.copy(), self.found.copy(), self.share.copy(), self.power.copy()
        )


class _Standard:
    """How each phase's own grains fit it, by which its doubtful ones are judged.

    Unless it ``is_strict``, a grain that fits as well as they do passes, however the master errs.
    """

    def __init__(
        self, model: ScanModel, means: GrainMeans, solutions: GrainSolutions, is_strict: bool
    ) -> None:
        self._model, self._means, self._solutions = model, means, solutions
        self._is_strict = is_strict
        grains, phases = means.grains, solutions.found.phases[:, 0]
        is_witness = (solutions.odds > 0) & (~grains.by_likeness | grains.by_likeness.all())
        self.is_usual = np.zeros(len(phases), dtype=bool)
        for position in np.unique(phases[is_witness & (phases >= 0)]):
            mine = is_witness & (phases == position)
            for fits, errors in zip(solutions.fit.T, solutions.error.T):
                telling = large if (large := mine & (grains.inner >= INNER)).any() else mine
                mine &= fit_as_usual(fits, errors, usual_fit(fits[telling], errors[telling]))
            self.is_usual |= mine
        self._references: dict[int, Reference] = {}

    def witnesses(self, position: int) -> np.ndarray:
        """Return the largest of the grains that are of a phase beyond doubt."""
        own = np.flatnonzero(self.is_usual & (self._solutions.found.phases[:, 0] == position))
        return own[np.argsort(-self._means.grains.sizes[own], kind="stable")][:_REFERENCE_GRAINS]

    def oriented(self, position: int) -> Oriented:
        """Return the mean patterns of those grains, with their orientations."""
        means, own = self._means, self.witnesses(position)
        rays = means.view.rays(means.centres(own))
        return Oriented(means(own), rays, self._solutions.found.quaternions[own, 0])

    def _reference(self, position: int) -> Reference:
        """Return how a master errs on the largest of its phase's own grains."""
        if position not in self._references:
            view, some = self._means.view, self.oriented(position)
            master = self._model.matcher.ranker.models[position]
            self._references[position] = Reference(view, master, some)
        return self._references[position]

    def judge(
        self, position: int, some: Oriented, others: np.ndarray, odds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return whether a phase explains patterns beside others (k, m, n), and its ``power``."""
        view, master = self._means.view, self._model.matcher.ranker.models[position]
        found, folding = (
            regressed(view, master.plain, some, others),
            some.folding(view, master.laue),
        )
        explained = np.sum(found.simulated**2, axis=1)
        explained /= explained + np.sum(found.residual**2, axis=1)
        most, passes = explained / TWO_BEAM_LIKENESS**2, odds > 0
        is_rough = is_quasicrystal(self._model.masters.phases[position])
        if np.any(self._solutions.found.phases[self.is_usual] == position):
            ratios, is_alike, predicted = self._reference(position).compare(some, others)
            least = _LEAST_FIT if master.uncorrected is None else _LEAST_CORRECTED_FIT
            passes = (ratios[:, 1] > least) & (passes | (ratios[:, 1] > NEAR_USUAL))
            passes &= is_alike | (ratios > AS_USUAL).all(axis=1) & (not self._is_strict)
            most = np.where(is_alike, most, 0).clip(predicted / SAME_PHASE**2)
        elif not is_rough:  # No grain shows how well this master can do
            passes &= highest_likeness(folding, found) > TWO_BEAM_LIKENESS
        if is_rough:  # Its model may be far off, so all that has its symmetry is accounted for
            most = np.maximum(most, folding.shared_power(found.rest.rows)[0] / SAME_PHASE**2)
        return passes, np.column_stack([explained, most])


class Explainer:
    """Explains the grains of a scan by the phases of a model, if it has any."""

    def __init__(
        self,
        means: GrainMeans,
        model: ScanModel | None = None,
        solutions: GrainSolutions | None = None,
        *,
        is_strict: bool = False,
    ) -> None:
        self._means, self._model, self._solutions = means, model, solutions
        self._standard = model and solutions and _Standard(model, means, solutions, is_strict)
        count = len(means.grains.sizes)
        self.is_usual = self._standard.is_usual if self._standard else np.zeros(count, dtype=bool)

    def witnesses(self, position: int) -> np.ndarray:
        """Return the largest of the grains that are of a phase beyond doubt."""
        return self._standard.witnesses(position) if self._standard else np.zeros(0, dtype=int)

    def symmetric_share(self) -> float:
        """Return the share of the commonest phase's patterns that has its symmetry; 0 if none."""
        if self._model is None or self._solutions is None or not self.is_usual.any():
            return 0.0
        assert self._standard
        position = int(np.bincount(self._solutions.found.phases[self.is_usual, 0]).argmax())
        view, master = self._means.view, self._model.matcher.ranker.models[position]
        some = self._standard.oriented(position)
        return symmetric_share(some.folding(view, master.laue), regressed(view, master.plain, some))

    def remainders(self, which: np.ndarray) -> Means:
        """Return the means of some grains, less what their neighbours' patterns explain."""
        others = self._means.surroundings(which, self.is_usual)
        return regress(self._means.view, self._means(which), None, others).rest

    def _try(
        self,
        result: Explanations,
        which: np.ndarray,
        patterns: tuple[Means, np.ndarray],
        found: Candidates,
        odds: np.ndarray,
        allowed: np.ndarray,
    ) -> None:
        """Give some grains these solutions (k, 1), where they are allowed and hold."""
        assert self._standard
        rays = self._means.view.rays(self._means.centres(which))
        oriented = Oriented(patterns[0], rays, found.quaternions[:, 0])
        is_open = result.kind[which] == UNEXPLAINED
        for position in np.unique(found.phases[is_open[:, None] & (found.phases >= 0)]):
            rows = np.flatnonzero(is_open & (found.phases[:, 0] == position))
            passes, power = self._standard.judge(
                position, oriented.pick(rows), patterns[1][rows], odds[rows]
            )
            passes &= allowed[rows, position]
            result.power[which[rows]] = np.maximum(result.power[which[rows]], power)
            result.kind[which[rows[passes]]] = KNOWN
            result.found.put(which[rows[passes]], found.pick(rows[passes]))

    def _examine(
        self,
        result: Explanations,
        which: np.ndarray,
        patterns: tuple[Means, np.ndarray],
        allowed: np.ndarray,
    ) -> None:
        means, model = self._means, self._model
        alone = regress(means.view, patterns[0], None, patterns[1])
        result.share[which] = alone.share
        result.kind[which] = np.where(alone.share < _LEFT_BY_NEIGHBOURS, OVERLAP, UNEXPLAINED)
        if model is None or self._solutions is None:
            return
        own = self._solutions.found.pick(which)
        self._try(result, which, patterns, own, self._solutions.odds[which], allowed)
        if len(rows := np.flatnonzero((result.kind[which] == UNEXPLAINED) & allowed.any(axis=1))):
            which, patterns = which[rows], (patterns[0].pick(rows), patterns[1][rows])
            observed = Observed.of_means(means.view, means.corrected(which, alone.rest.pick(rows)))
            others = allowed[rows] & (np.arange(allowed.shape[1]) != own.phases[rows])
            # A phase with a corrected master can win where it has just failed
            for among in (allowed[rows], others):
                if len(
                    left := np.flatnonzero((result.kind[which] == UNEXPLAINED) & among.any(axis=1))
                ):
                    solved = model.matcher.searched(
                        observed.pick(left), own.pick(rows[left]), among[left]
                    )
                    is_new = ~own.pick(rows[left]).holds(solved.ranking, model.matcher.ranker.laue)
                    found = solved.ranking.first().only(
                        (is_new & (solved.evidence.excess > 0))[:, None]
                    )
                    some = patterns[0].pick(left), patterns[1][left]
                    self._try(result, which[left], some, found, solved.evidence.odds, among[left])

    def _judge_together(self, result: Explanations, allowed: np.ndarray) -> None:
        """Let the majority of each phase's doubtful single patterns decide for all of them."""
        assert self._solutions
        own, fits = self._solutions.found, self._solutions.fit[:, 1]
        is_examined = np.isin(result.kind, (KNOWN, UNEXPLAINED)) & ~self._means.grains.by_likeness
        for position in np.unique(own.phases[self.is_usual]):
            mine = is_examined & (own.phases[:, 0] == position)
            doubtful, usual = mine & ~self.is_usual, mine & self.is_usual
            failed = doubtful & (result.kind == UNEXPLAINED)
            if failed.sum() > max(_MOST_FAIL * doubtful.sum(), 1):
                result.kind[doubtful & (result.found.phases[:, 0] == position)] = UNEXPLAINED
            elif failed.sum() < _FEW_FAIL * doubtful.sum() and usual.any():
                failed &= allowed[:, position] & (fits > _NEAR_BY_CHANCE * np.median(fits[usual]))
                result.kind[failed] = KNOWN
                result.found.put(failed, own.pick(failed))

    def explain(
        self, which: np.ndarray, allowed: np.ndarray, before: Explanations | None = None
    ) -> Explanations:
        """Return the explanations, with new ones of some grains. ``allowed`` is (g, phases)."""
        result = Explanations.blank(len(allowed)) if before is None else before.copy()
        if self._solutions is not None:
            own = self._solutions.found.within(allowed)
            # A mean that prefers another phase may hold a neighbour's pattern
            is_settled = self.is_usual & (own.phases[:, 0] >= 0)
            usual = which[(is_settled & (self._solutions.distinct[:, 1] > 0))[which]]
            result.kind[usual], which = KNOWN, np.setdiff1d(which, usual)
            result.found.put(usual, own.pick(usual))

        def examine(batch: np.ndarray) -> None:
            means, others = self._means(batch), self._means.surroundings(batch, self.is_usual)

            def work(block: slice) -> None:
                rows = np.arange(block.start, block.stop)
                patterns = means.pick(rows), others[rows]
                self._examine(result, batch[rows], patterns, allowed[batch[rows]])

            for_each_block(
                work, len(batch), BLOCK, self._model.options.n_threads if self._model else 1
            )

        for start in range(0, len(which), BATCH):
            examine(which[start : start + BATCH])
        if self._solutions is not None and self._means.grains.are_lone:
            self._judge_together(result, allowed)
        return result
