"""Turning kinds into the entries that a user gets."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from orix.crystal_map import Phase
from orix.quaternion import Orientation

from orix_quasi.crystallography._learnt_phase import learnt_phase
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.indexing.identification._comparison import Comparison, rendered
from orix_quasi.indexing.identification._kinds import Kind
from orix_quasi.indexing.identification._reading import DETAILED, Reader, pooled_strain
from orix_quasi.indexing.identification._result import Identification
from orix_quasi.patterns._view import FINE
from orix_quasi.plot._identification import Panel
from orix_quasi.simulation._lambert import sample as sample_master
from orix_quasi.symmetry import _algebra as alg

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector


class Entries:
    """Makes the entries of one call, which share their copies of the phases."""

    def __init__(self) -> None:
        self._phases: dict[str, Phase] = {}

    def _copy(self, comparison: Comparison) -> Phase:
        phase = comparison.candidate.phase
        if phase.name not in self._phases:
            self._phases[phase.name] = phase.deepcopy()
        return self._phases[phase.name]

    def _learnt(self, laue: str, master: np.ndarray, *, is_sure: bool) -> Phase:
        phase = learnt_phase(laue, master, [*self._phases])
        phase.is_class_sure = is_sure
        return self._phases.setdefault(phase.name, phase)

    def of(
        self,
        reader: Reader,
        kind: Kind,
        detector: EBSDDetector,
        points: np.ndarray,
        regions: np.ndarray,
    ) -> Identification:
        """Return the entry of a kind."""
        (ranking, n_tied) = kind.ranking()
        reading = kind.readings[0]
        matches = [(self._copy(comparison), mean) for comparison, mean in ranking]
        best = ranking[0][0] if ranking else None
        if best is not None:
            reading = next(r for r in kind.readings if any(c is best for c in r.comparisons))
        centre = reading.centre if best is None else best.sample.centres[0]
        shown = reader.sample(reading.pattern[None], centre[None], reading.asymmetry, DETAILED)
        grid = shown.view.grids[FINE]
        rays = shown.corrected.rays[0]
        phase = quaternion = simulation = coverage = None
        caption = ""
        if best is not None:
            phase = matches[0][0]
            quaternion = best.found.quaternions[0]
            simulation = rendered(shown, best.model, quaternion)[0]
            caption = "Simulated"
        elif kind.folded is not None:
            is_sure = kind.is_class_sure and (kind.laue is not None or not kind.verdict().at_least)
            laue = kind.laue or reading.verdict.laue or "-1"
            phase = self._learnt(laue, kind.folded.mean, is_sure=is_sure)
            coverage = kind.folded.coverage
            quaternion = (
                alg.to_quaternions(reading.orientation[None])
                if kind.rotation is None
                else kind.rotation
            )
            directions = shown.view.directions(alg.to_matrices(quaternion)[0] @ rays, FINE)
            simulation = sample_master(kind.folded.mean, directions + 1e-9)
            caption = "Learnt from the patterns"
        panel = Panel(
            grid.image(shown.corrected.rows[FINE][0]),
            None if simulation is None else grid.image(simulation),
            rays @ shown.view.to_pixels,
            reading.rotations,
            "" if phase is None else f"{caption}: {phase.name}",
        )
        return Identification(
            *kind.verdict(),
            matches,
            [phase for phase, _ in matches[:n_tied]],
            phase,
            coverage,
            None if phase is None else Orientation(quaternion, point_group_of(phase)),
            detector,
            None if best is None else best.energy,
            points,
            regions,
            *pooled_strain(kind.readings),
            _panel=panel,
            _nearest=[(c.candidate.phase.name, c.correlation) for c in reading.comparisons[:1]],
        )
