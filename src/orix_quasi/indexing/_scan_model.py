"""The model of a scan: its geometry, its masks, and masters that are fitted to a sample of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orix_quasi.calibration._distortion_fit import distortion_at_own_centres
from orix_quasi.calibration._sample import Raw
from orix_quasi.pattern_matching._asymmetry import fit_asymmetry
from orix_quasi.pattern_matching._band_widths import WidthFit
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._confidence_constants import EVEN
from orix_quasi.pattern_matching._improvement import improved
from orix_quasi.pattern_matching._inverted_rows import without_inverted_rows
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._matcher import MIN_PATTERNS_OF_PHASE, SAME_TYPE, Matcher, Solved
from orix_quasi.pattern_matching._phase_set import PhaseSet
from orix_quasi.pattern_matching._proposer import Observed, Proposer
from orix_quasi.pattern_matching._ranking import rough_solutions
from orix_quasi.pattern_matching._regression import Means
from orix_quasi.patterns._distortion import NO_DISTORTION
from orix_quasi.patterns._scan import Scan, sample_of
from orix_quasi.patterns._view import FINE

_SAMPLE = 96  # Patterns that the masters are fitted to
# A correction raises a real pattern's correlation by up to 1.4 times, and a winner needs a lead of
# a tenth. So masters that correlate more than this must be corrected all together, or not at all.
LOOK_ALIKE = 0.64


class Options(NamedTuple):
    """As in ``index_patterns``."""

    n_bands: int = 9
    search: bool = True
    average: bool = True
    n_threads: int | None = None
    show_progressbar: bool | None = None


class ScanModel(NamedTuple):
    """All that is known of a scan as a whole. It is never changed, only replaced."""

    scan: Scan  # With its centres, its masks, its bands' asymmetry and its distortion
    phases: PhaseSet
    matcher: Matcher
    sample: Raw  # The patterns that the masters are fitted to
    options: Options

    @property
    def masters(self) -> Masters:
        """Return the fitted masters."""
        return self.phases.masters

    def look_alikes(self, position: int) -> set[int]:
        """Return the other phases whose patterns can resemble one phase's."""
        turns = self.matcher.ranker.pseudo_symmetry.turns(np.array([position]), LOOK_ALIKE)
        return set(turns.phases[turns.phases >= 0].tolist()) - {position}


class _Trial(NamedTuple):
    """A sample, solved with some masters."""

    masters: Masters
    matcher: Matcher
    solved: Solved

    @property
    def shown(self) -> np.ndarray:
        """Return the phase (k,) that explains each pattern, or -1."""
        evidence = self.solved.evidence
        return np.where(
            evidence.indexed & (evidence.odds > 0), self.solved.ranking.phases[:, 0], -1
        )


def _separated(trial: _Trial, observed: Observed, allowed: np.ndarray) -> Masters:
    """Return the masters with Bloch waves for the phases that two beams cannot tell apart."""
    (masters, matcher, solved), turns = trial, trial.matcher.ranker.pseudo_symmetry.turns
    for rivals in matcher.inseparable(solved):
        mine = np.isin(solved.ranking.phases[:, 0], [*rivals]) & solved.evidence.indexed
        winners = solved.ranking.pick(mine)
        starts = winners + winners.turned(turns(winners.phases[:, 0], SAME_TYPE))
        fit = WidthFit(matcher.view, observed.corrected.pick(mine), starts.within(allowed[mine]))
        masters = fit.separated(masters, rivals)
    return masters


def _improved(trial: _Trial, model: ScanModel, observed: Observed) -> Masters:
    """Return the masters corrected by their own patterns, as far as that is fair to the others."""
    (masters, matcher, solved), shown = trial, trial.shown
    is_sure = (shown >= 0) & (solved.evidence.distinct[:, 0] > EVEN)
    usable = np.zeros(len(shown), dtype=bool)
    for position in masters.fitted:
        won = (solved.ranking.phases[:, 0] == position) & solved.evidence.indexed
        if masters.each[position].correction is None and np.sum(is_sure & won) > won.sum() / 2:
            usable |= is_sure & won
    means = Means.of_single(matcher.view, observed.corrected.rows[FINE])
    found = solved.ranking.first().only(usable[:, None])
    masters = improved(masters, matcher.view, means, observed.corrected.rays, found)
    is_plain = [m.is_simulated and m.correction is None for m in masters.each]
    for position in sorted(masters.fitted):
        if not is_plain[position] and any(is_plain[i] for i in model.look_alikes(position)):
            masters = masters.changed([position, *model.look_alikes(position)], correction=None)
    return masters


def _fitted(
    scan: Scan, phases: PhaseSet, sample: Raw, allowed: np.ndarray, options: Options
) -> ScanModel:
    """Fit the phases that are not yet fitted; with the first, also the instrument's faults."""
    raw = sample.patterns, np.zeros(len(allowed), bool), scan.pc.reshape(-1, 3)[sample.positions]
    proposer = Proposer(phases.solver, scan.view(), options.n_bands)
    observed = proposer.observe(*raw)
    seeds = proposer.seeds(observed).within(allowed)
    is_first, view = not phases.masters.fitted, proposer.view
    if is_first:
        models = phases.masters.models(view.optics)
        found = rough_solutions(view, observed.corrected, models, seeds)
        if (
            masked := without_inverted_rows(scan, view, observed.corrected, models, found)
        ) is not scan:
            return _fitted(masked, phases, sample, allowed, options)
    masters = WidthFit(view, observed.corrected, seeds).fit(phases.masters)
    if is_first:
        models = masters.models(view.optics)
        scan = fit_asymmetry(scan, raw, models, seeds)
        # The bands' widths and asymmetry take up a part of a distortion, and are then fitted again
        if not any(scan.distortion) and any(
            distortion := distortion_at_own_centres(scan, sample, models, seeds)
        ):
            again = scan.replace(asymmetry=0.0, distortion=distortion)
            return _fitted(again, phases, sample, allowed, options)
    if scan.asymmetry != view.asymmetry:
        proposer = Proposer(phases.solver, scan.view(), options.n_bands)
        observed = proposer.observe(*raw)

    def tried(masters: Masters, starts: Candidates, before: _Trial | None = None) -> _Trial:
        matcher = Matcher(proposer, masters, options.search)
        keys = (
            [model.key for model in m.ranker.models]
            for m in (matcher, before and before.matcher)
            if m
        )
        if before is not None and next(keys) == next(keys):
            return before
        solved = matcher.learn(observed, matcher.quick(observed, starts, allowed), starts, allowed)
        return _Trial(masters, matcher, solved)

    trial = tried(masters, seeds)
    trial = tried(_separated(trial, observed, allowed), seeds, trial)
    counts = np.bincount(trial.shown + 1, minlength=len(masters.each) + 1)[1:]
    absent = np.flatnonzero(counts < min(MIN_PATTERNS_OF_PHASE, len(allowed)))
    trial = trial._replace(masters=trial.masters.changed(absent.tolist(), fitted=False))
    model = ScanModel(scan, phases, trial.matcher, sample, options)
    trial = tried(_improved(trial, model, observed), trial.solved.ranking, trial)
    trial.matcher.expect(trial.masters.fitted)
    return model._replace(phases=phases._replace(masters=trial.masters), matcher=trial.matcher)


# Takes flat positions (k,) and phases' names; returns whether each point may be each (k, phases)
Allowed = Callable[[np.ndarray, list[str]], np.ndarray]


def fit_model(
    scan: Scan, phases: PhaseSet, allowed: Allowed, options: Options, sample: Raw | None = None
) -> ScanModel:
    """Return the model of a scan. It depends on no earlier fit, so that a map can be made again."""
    if sample is None:
        positions = sample_of(np.flatnonzero(~scan.skip), _SAMPLE)
        sample = Raw(positions, scan.read(positions)[0])
    phases = phases._replace(masters=phases.masters.unfitted())
    where = allowed(sample.positions, phases.names)
    scan = scan.replace(asymmetry=0.0, distortion=NO_DISTORTION)
    return _fitted(scan, phases, sample, where, options)


def extended(
    model: ScanModel, extra: Raw, allowed: Allowed, new: PhaseSet | None = None
) -> ScanModel:
    """Return the model, fitted also to further patterns, which alone may be of ``new`` phases."""
    phases = model.phases if new is None else model.phases.plus(new)
    sample = Raw(*map(np.concatenate, zip(model.sample, extra)))
    where = allowed(sample.positions, phases.names)
    where[: len(model.sample.positions), len(model.masters.each) :] = False
    return _fitted(model.scan, phases, sample, where, model.options)
