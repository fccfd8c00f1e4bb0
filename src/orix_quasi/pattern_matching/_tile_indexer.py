"""The job that indexes one tile of a scan: its clear patterns, and then its faint ones."""

from __future__ import annotations

import threading

import numpy as np
from scipy.special import expit

from orix_quasi.pattern_matching._averaging import like_neighbours, mean_patterns
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._confidence import smoothness_error
from orix_quasi.pattern_matching._confidence_constants import CLEAR_EXCESS, OWN_DEVIATIONS
from orix_quasi.pattern_matching._growth import Growth, Neighbourhood, joined_tables
from orix_quasi.pattern_matching._matcher import Matcher, Solved
from orix_quasi.patterns._view import COARSE, FINE

RESULT = np.dtype(
    [
        ("phase", np.int16),  # Position among the phases, or -1
        ("quaternion", np.float64, 4),
        ("correlation", np.float32),
        ("fit", np.float32),
        ("nmatch", np.int32),
        ("pq", np.float32),
        ("averaged", bool),
        ("rival", np.int16),  # The best other phase
        ("normalized_correlation", np.float32),  # These five as in Evidence
        ("beyond_noise", np.float32),
        ("explains", np.float32),
        ("distinct", np.float32, 2),
        ("preference", np.float32, 2),
        ("smooth", np.float32),
        ("unexplained", bool),  # It has bands, but of no listed phase
    ],
    align=True,
)
# Faint points are mostly pores, so a few probes decide whether to search the rest of a tile
_PROBE_BUDGET = 12  # In searches of one icosahedral phase
_MIN_PROBES = 3
_PROBE_SPACING = 4  # Steps
# A point beside a much clearer one shows that neighbour's pattern, and is not averaged. Much
# clearer is a smoothness of this multiple of its own, plus this number of standard deviations.
_CLEARER_FACTOR = 3
_CLEARER_DEVIATIONS = 8
_SOME_SIGNAL = 3  # Standard deviations of smoothness, from which a mean is worth a search
_STILL_FAINT = 0.1  # Share of a tile that must still fail for any further effort


def blank_results(shape: int | tuple[int, ...]) -> np.ndarray:
    """Return the results of points that are not indexed."""
    results = np.zeros(shape, RESULT)
    results["phase"], results["fit"], results["quaternion"][..., 0] = -1, 180, 1
    return results


def _note(results: np.ndarray, points: np.ndarray, solved: Solved, smooth: np.ndarray) -> None:
    found, evidence = blank_results(len(points)), solved.evidence
    for name, values in zip(("phase", "quaternion", "correlation"), solved.ranking):
        found[name][evidence.indexed] = values[evidence.indexed, 0]
    for name in ("normalized_correlation", "beyond_noise", "explains", "distinct", "preference"):
        found[name] = getattr(evidence, name)
    found["smooth"], found["unexplained"] = smooth, (evidence.excess > 0) & (evidence.odds < 0)
    others = solved.ranking.phases[:, 1:]
    found["rival"] = np.where(others[:, 0] == found["phase"], others[:, 1], others[:, 0])
    results[points] = found


class TileIndexer:
    """Indexes tiles. ``is_map`` says whether neighbours lie side by side on a sample."""

    def __init__(self, matcher: Matcher, *, average: bool, is_map: bool) -> None:
        self._matcher, self._average, self._is_map = matcher, average, is_map
        self._tables = joined_tables(matcher.ranker.models)
        self._memory: dict[int, list[np.ndarray]] = {}  # By thread

    def _solve_faint(self, growth: Growth, wanted: np.ndarray) -> None:
        """Solve the ``wanted`` (n,) points, unless some of them show that they are empty."""
        count = max(int(_PROBE_BUDGET / self._matcher.confidence.orientations), _MIN_PROBES)
        while self._is_map and self._matcher.search:
            if len(probes := growth.seeds(wanted, _PROBE_SPACING)[:count]) == 0:
                return
            near, solved = growth.near(probes), growth.solve(probes)
            if not (is_clear := solved.evidence.excess > CLEAR_EXCESS).any():
                return
            # A probe at a pore's rim shows the grain next door, which says nothing of the pore
            if (
                is_clear.all()
                or (is_clear & ~near.holds(solved.ranking, self._matcher.ranker.laue)).any()
            ):
                break
        growth.solve_all(wanted)

    def _solve_means(
        self, growth: Growth, patterns: np.ndarray, points: np.ndarray, reach: int
    ) -> tuple[Growth, np.ndarray]:
        """Return the solved means of some points' like neighbours, and how many each is of."""
        view, observed, around = self._matcher.view, growth.observed, growth.around.pick(points)
        rows, noise = observed.corrected.rows[COARSE][points], view.grids[COARSE].n_valid ** -0.5
        weights = like_neighbours(rows, around.neighbours, reach, noise)
        none = np.zeros(len(points), dtype=bool)
        means = self._matcher.proposer.observe(
            mean_patterns(patterns[points], weights), none, observed.pc[points]
        )
        averaged = Growth(self._matcher, self._tables, means, around)
        # A textured background shows in the mean of empty points too, so bands prove nothing
        self._solve_faint(
            averaged, means.has_bands | (means.smooth > _SOME_SIGNAL * smoothness_error(view))
        )
        return averaged, weights.sum(axis=1) ** 2 / (weights * weights).sum(axis=1)

    def _belongs(
        self, growth: Growth, points: np.ndarray, means: Growth, solved: Solved, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return how well each point's own pixels show its mean's solution, and whether they do.

        They might show nothing instead, as in a pore, or another neighbour's solution.
        """
        ranker, everyone = self._matcher.ranker, np.arange(len(points))
        first = solved.ranking.first()._replace(scores=np.full((len(points), 1), np.inf))
        trials = (first + means.near(everyone)).best(3, ranker.laue)
        corrected = growth.observed.corrected.pick(points)
        trials.refine(ranker.models, ranker.view, corrected, FINE, 1)
        root = np.sqrt(ranker.view.grids[FINE].n_valid)
        own, others = root * trials.scores[:, 0], root * trials.scores[:, 1:].max(axis=1)
        expected = root * solved.ranking.scores[:, 0] / np.sqrt(counts)
        least = np.maximum(expected / 2, others)
        return expit(expected * (own - np.maximum(least, OWN_DEVIATIONS))), own > least

    def _average_faint(self, growth: Growth, patterns: np.ndarray, results: np.ndarray) -> None:
        """Write the results of the faint points that a mean of their like neighbours solves."""
        smooth, around = growth.observed.smooth, growth.around
        brightest = np.append(smooth, 0)[around.neighbours].max(axis=1)
        faint = brightest < _CLEARER_FACTOR * smooth + _CLEARER_DEVIATIONS * smoothness_error(
            self._matcher.view
        )
        faint &= np.isfinite(growth.observed.lines[:, 0, 0])
        for reach in (1, 2):
            failing = faint & ~growth.is_clear & ~results["averaged"]
            if (
                failing.mean() <= (reach - 1) * _STILL_FAINT
                or not around.any_around(failing)[failing].any()
            ):
                return
            points = failing
            for _ in range(reach):
                points = faint & (points | around.any_around(points))
            points = np.flatnonzero(points)
            means, counts = self._solve_means(growth, patterns, points, reach)
            solved = means.solved()
            belongs, shows = self._belongs(growth, points, means, solved, counts)
            wanted = failing[points] & shows & solved.evidence.indexed
            rows = np.flatnonzero(wanted)
            _note(results, points[rows], solved.pick(rows), means.observed.smooth[rows])
            results["averaged"][points[rows]] = True
            results["beyond_noise"][points[rows]] *= belongs[rows]
            results["unexplained"][points[failing[points] & ~wanted & shows]] = (
                (solved.evidence.excess > 0) & (solved.evidence.odds < 0)
            )[failing[points] & ~wanted & shows]
            self._retry_alone(growth, points[rows], solved.ranking.pick(rows).first())

    def _retry_alone(self, growth: Growth, points: np.ndarray, starts: Candidates) -> None:
        """Give the points that needed their mean's solution only as a start their own."""
        ranker, observed = self._matcher.ranker, growth.observed.pick(points)
        starts.refine(ranker.models, ranker.view, observed.corrected, FINE, 1)
        floors = self._matcher.confidence.noise_floor(observed.smooth)
        clear = np.flatnonzero(starts.scores[:, 0] > floors)
        if len(clear):
            allowed = growth.around.allowed[points[clear]]
            solved = self._matcher.quick(observed.pick(clear), starts.pick(clear), allowed)
            settled = solved.evidence.settled
            growth.propagate(points[clear[settled]], solved.pick(settled))

    def __call__(
        self,
        patterns: np.ndarray,
        skip: np.ndarray,
        pc: np.ndarray,
        numbers: np.ndarray,
        neighbours: np.ndarray,
        cells: np.ndarray,
        allowed: np.ndarray,
    ) -> np.ndarray:
        """Return the results (n,) of patterns (n, H, W).

        ``numbers`` (n,) are their rising positions in the scan, to which ``neighbours`` refer.
        """
        proposer, everything = self._matcher.proposer, blank_results(len(skip))
        if skip.all():
            return everything
        local = np.searchsorted(numbers, neighbours).clip(max=len(numbers) - 1)
        local = np.where(numbers[local] == neighbours, local, -1)
        around = Neighbourhood(local, cells, allowed).pick(np.flatnonzero(~skip))
        memory = self._memory.setdefault(threading.get_ident(), [])
        observed = proposer.observe(patterns, skip, pc, memory)
        growth = Growth(self._matcher, self._tables, observed, around)
        results = blank_results(len(observed.pc))

        growth.solve_all(observed.has_bands)
        if self._average:
            self._average_faint(growth, patterns[~skip] if skip.any() else patterns, results)
        left = growth.is_open & ~results["averaged"]
        lonely = left & ~around.any_around(left)
        growth.solve_all(lonely)
        # Means have told more of a few faint points than each could. Many may be fine grains.
        if not (self._average and self._is_map) or np.mean(left & ~lonely) > _STILL_FAINT:
            self._solve_faint(growth, left & ~lonely)

        solved = growth.solved()
        by_mean = results["averaged"] | results["unexplained"]
        alone = np.flatnonzero(solved.evidence.settled | ~by_mean)
        _note(results, alone, solved.pick(alone), observed.smooth[alone])
        results["unexplained"] |= (
            observed.has_bands & (results["phase"] < 0) & (solved.evidence.excess <= 0)
        )
        bands = proposer.bands(observed)
        results["nmatch"], results["fit"] = proposer.indexer.fits(
            bands, results["phase"], results["quaternion"]
        )
        results["pq"] = bands.quality
        everything[~skip] = results
        return everything
