"""The phases that a scan may hold: those that are listed, and the library's candidates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from orix.crystal_map import Phase

from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.crystallography._learnt_phase import LearntPhase
from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.indexing.identification._candidate_phases import USER, CandidatePhase
from orix_quasi.indexing.identification._structure_type import structure_type
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._phase_set import PhaseSet


def _type_of(phase: Phase) -> tuple[object, ...]:
    if isinstance(phase, LearntPhase):
        return (phase.name,)
    return (phase.point_group.laue.name,) if is_quasicrystal(phase) else structure_type(phase)


class Choice(NamedTuple):
    """A phase that is present."""

    position: int
    ties: list[int]  # Those that it cannot be told from
    patterns: np.ndarray  # Those that it explains


class Pool(NamedTuple):
    """Phases in the order in which they lead a tie. The first ``n_listed`` are in every map."""

    phases: PhaseSet
    n_listed: int
    types: list[tuple[object, ...]]  # Alike for phases that patterns can hardly tell apart
    late: list[list[int]] | None  # Listed phases that wait for unexplained grains, round by round
    n_given: int  # The first phases, which come from the user, listed or as candidates
    ties: dict[str, list[str]]  # By name, for the phases that have been taken

    @classmethod
    def of(
        cls, phases: PhaseSet, n_listed: int, late: Sequence[Sequence[str]] | None = None
    ) -> Pool:
        """Return the pool of these phases, with the names of the late ones if those are known."""
        names, has_candidates = phases.names, len(phases.names) > n_listed
        types = [_type_of(phase) for phase in phases.masters.phases] if has_candidates else []
        rounds = [[names.index(name) for name in some if name in names] for some in late or ()]
        is_usable = late is not None and not has_candidates and sum(map(len, rounds)) < n_listed
        return cls(
            phases, n_listed, types, [*filter(None, rounds)] if is_usable else None, n_listed, {}
        )

    @classmethod
    def of_candidates(
        cls,
        candidates: list[CandidatePhase],
        energy: float | None,
        bloch_options: tuple[int | None, bool | None],
    ) -> Pool:
        """Return a pool in which no phase is listed."""
        families = {i: c.families[0] for i, c in enumerate(candidates) if c.families}
        solver = BandSolver(candidates[-1].phase).with_phases(
            dict(enumerate(c.phase for c in candidates)), families
        )
        each = tuple(c.masters(energy).each[0] for c in candidates)
        return cls.of(PhaseSet(solver, Masters(each, energy, 0, bloch_options)), 0)._replace(
            n_given=sum(c.origin == USER for c in candidates)
        )

    def take(self, choices: list[Choice]) -> list[int]:
        """Note the ties of chosen phases, and return their positions."""
        names = self.phases.names
        self.ties.update({names[c.position]: [names[i] for i in c.ties] for c in choices if c.ties})
        return [choice.position for choice in choices]

    def types_of(self, names: list[str]) -> set[tuple[object, ...]]:
        """Return the types of those of its phases that have these names."""
        return {kind for kind, name in zip(self.types, self.phases.names) if name in names}

    @property
    def distinct(self) -> list[int]:
        """Return the positions of the listed phases, and of the first of each other type."""
        return [
            i
            for i, kind in enumerate(self.types)
            if i < self.n_listed or self.types.index(kind) == i
        ]
