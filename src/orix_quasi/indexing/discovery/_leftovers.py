"""Finding phases for the grains that the known ones leave unexplained."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from orix.crystal_map import Phase

from orix_quasi.crystallography._learnt_phase import LearntPhase, learnt_phase
from orix_quasi.crystallography._phase_symmetry import laue_rotations
from orix_quasi.indexing._examination import PURE
from orix_quasi.indexing._explanations import KNOWN, UNEXPLAINED, Explainer, Explanations
from orix_quasi.indexing._scan_model import Options, ScanModel
from orix_quasi.indexing.discovery._library_choice import LibraryChoice, Patterns, searched
from orix_quasi.indexing.discovery._new_phases import (
    WITH_INSIDE,
    Learnt,
    NewPhases,
    may_be_poorly_simulated,
)
from orix_quasi.indexing.discovery._pool import Pool
from orix_quasi.indexing.identification._reading import Reader
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._phase_set import PhaseSet
from orix_quasi.pattern_symmetry._classes import class_of, contains

_MOST = 128  # The largest grains, of those that are left, among which phases are sought
_FEWEST_POINTS = 6  # That a phase of the library must explain; chance fits a speck


class Discovered(NamedTuple):
    """Further phases of a scan."""

    phases: PhaseSet | None
    grains: np.ndarray  # Some that are of them
    learnt: dict[str, Learnt]  # By name


def discover(
    pool: Pool,
    model: ScanModel | None,
    means: GrainMeans,
    explainer: Explainer,
    explanations: Explanations,
    options: Options,
) -> Discovered:
    """Return the pool's phases that unexplained grains are of, and phases learnt from the rest."""
    grains, view = means.grains, means.view
    left = np.flatnonzero(explanations.kind == UNEXPLAINED)
    left = left[np.lexsort((-grains.sizes[left], -grains.inner[left]))][:_MOST]
    least = min(_FEWEST_POINTS, grains.sizes.sum() / 2)
    if len(left) == 0 or grains.sizes[left].sum() < least:
        return Discovered(None, left[:0], {})
    rest = explainer.remainders(left)
    patterns = Patterns(
        view, rest, means.corrected(left, rest), grains.sizes[left], explanations.power[left]
    )

    names = model.phases.names if model else []
    steps = model.masters.steps if model and model.masters.energy else None
    masters = pool.phases.masters._replace(steps=steps or 0)
    taken = pool.types_of(names)
    seeds, by_type = Candidates.empty(len(left), 0), dict[tuple[object, ...], Candidates]()
    for position, kind in enumerate(pool.types):
        if kind not in taken:
            if (
                kind not in by_type
                or masters.each[position].groups[1].shape
                != masters.each[pool.types.index(kind)].groups[1].shape
            ):
                by_type[kind] = searched(
                    masters.model(position, view.optics), view, patterns.corrected
                )
            seeds += by_type[kind]._replace(phases=np.where(by_type[kind].phases < 0, -1, position))
    # A particle that shares its pattern with its host falls short for that reason
    is_pure = explanations.share[left[0]] > PURE and grains.sizes[left[0]] >= WITH_INSIDE
    symmetric = explainer.symmetric_share() if is_pure else 0.0
    choices = LibraryChoice(pool, patterns, seeds, steps, symmetric).choose((), least)
    found = pool.phases.pick(pool.take(choices)) if choices else None
    rows = [choice.patterns for choice in choices]
    if found is not None:  # The next round says what they leave
        return Discovered(found, left[np.concatenate(rows)], {})

    given = list(pool.phases.masters.phases[: pool.n_given])
    reader = Reader(means.scan, [], masters.given_energy, options.n_threads)
    new, learnt = list[LearntPhase](), dict[str, Learnt]()
    learner = NewPhases(means, left, patterns, explanations.share[left], options.n_threads)

    def is_known(each: Learnt, position: int, phase: Phase) -> bool:
        """Where a phase's master errs, its own grains still show what it should have been."""
        laue = class_of(laue_rotations(phase))
        if not (laue and contains(laue, each.laue)):
            return False
        if len(own := explainer.witnesses(position)) == 0:
            is_its = explanations.found.phases[:, 0] == position
            own = np.flatnonzero(is_its & (explanations.kind == KNOWN) & (grains.inner > 0))
        # A phase of the library that has no grains of its own was chosen for these
        is_chosen = phase.name in pool.phases.names[pool.n_given :] and laue == each.laue
        return learner.is_phase_of(each, own[:_MOST]) if len(own) else is_chosen

    for each in learner.learn(reader):
        known = enumerate(model.masters.phases if model else ())
        if may_be_poorly_simulated(each.laue, given) or any(is_known(each, *k) for k in known):
            continue
        new.append(learnt_phase(each.laue, each.folded.mean, [*names, *learnt]))
        new[-1].is_class_sure = each.is_class_sure
        learnt[new[-1].name] = each
        rows.append(each.rows)
    if not new:
        return Discovered(None, left[:0], {})
    return Discovered(PhaseSet.of_learnt(new, pool.phases), left[np.concatenate(rows)], learnt)
