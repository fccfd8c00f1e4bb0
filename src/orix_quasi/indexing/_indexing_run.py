"""The order of the steps by which a scan is indexed."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from orix_quasi.calibration._calibrate import calibrated, find_centres
from orix_quasi.calibration._diagnosis import diagnose
from orix_quasi.calibration._stages import Calibration
from orix_quasi.calibration._wording import Diagnosis
from orix_quasi.indexing._examination import Examined, examine, reassigned
from orix_quasi.indexing._explanations import KNOWN, Explainer, Explanations
from orix_quasi.indexing._learnt_rivals import learnt_rivals
from orix_quasi.indexing._point_evidence import final_results, point_evidence
from orix_quasi.indexing._scan_indexer import Indexed, ScanIndexer
from orix_quasi.indexing._scan_model import Options, ScanModel, fit_model
from orix_quasi.indexing._symmetry_of_grains import told_from_approximants
from orix_quasi.indexing.discovery._hidden_quasicrystals import hidden_quasicrystals
from orix_quasi.indexing.discovery._leftovers import discover
from orix_quasi.indexing.discovery._pool import Pool
from orix_quasi.indexing.discovery._survey import survey
from orix_quasi.maps._causes import PointEvidence
from orix_quasi.pattern_matching._confidence_constants import EVEN
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._phase_set import PhaseSet
from orix_quasi.patterns._scan import Scan

_NO_MATCH = "no grain matches a phase of these elements, or shows a symmetry of its own"


class Outcome(NamedTuple):
    """An indexed scan, with all that was found out about it."""

    indexed: Indexed
    results: np.ndarray  # (n,), as the map gets them
    examined: Examined
    evidence: PointEvidence
    diagnosis: Diagnosis
    calibration: dict[str, Any] | None  # Its record
    late: list[list[str]]  # The phases that were added for unexplained grains, round by round


class IndexingRun:
    """Indexes one scan with a pool's listed phases and, if it ``discovers``, with further ones."""

    def __init__(
        self, pool: Pool, indexer: ScanIndexer, options: Options, *, discovers: bool
    ) -> None:
        masters = pool.phases.masters._replace(bloch_options=options[-2:])
        self._pool = pool._replace(phases=pool.phases._replace(masters=masters))
        self._indexer, self._options, self._discovers = indexer, options, discovers
        self._late: list[PhaseSet] = []

    def _prepared(
        self, scan: Scan, calibrate: bool
    ) -> tuple[Scan, dict[str, Any] | None, PhaseSet]:
        """Return the scan with its final centres, the record of their fit, and the first phases."""
        pool, record = self._pool, None
        calibration: Calibration | None
        if self._discovers:
            calibration, first = survey(pool, scan, self._indexer, self._options)
            if first is None:
                cause = calibration.objection if calibration.is_fault else _NO_MATCH
                raise RuntimeError(f"No phase was found: {cause}")
        else:
            first = pool.phases
            calibration = find_centres(scan, *first) if calibrate else None
        if calibration and calibrate:
            scan, record = calibrated(scan, calibration)
        late = pool.late
        if late is None:
            listed = (
                first.pick(range(pool.n_listed)) if self._discovers and pool.n_listed else first
            )
            rivals = (
                learnt_rivals(scan, listed, self._indexer.allowed, self._options)
                if pool.n_listed
                else []
            )
            learnt = [i for i, families in enumerate(first.families) if families is None]
            if len(learnt) < len(first.names):  # The survey learnt them from what the others left
                rivals += [i for i in learnt if i >= pool.n_listed]
            late = [rivals] if rivals else []
        self._late = [first.pick(positions) for positions in late]
        return (
            scan,
            record,
            first.pick([i for i in range(len(first.names)) if i not in sum(late, [])]),
        )

    def _diagnosis(self, indexed: Indexed, calibration: dict[str, Any] | None) -> Diagnosis:
        model, results = indexed.model, indexed.results
        # Phases that tie say as much of the geometry as one that wins
        solutions = (
            np.where(results["beyond_noise"] > EVEN, results["phase"], -1),
            results["quaternion"],
            results["explains"] * results["beyond_noise"],
        )
        return diagnose(
            model.scan, model.phases.solver, model.masters.uncorrected(), *solutions, calibration
        )

    def _indexed(self, scan: Scan, first: PhaseSet, calibration: dict[str, Any] | None) -> Outcome:
        indexed = self._indexer.index(fit_model(scan, first, self._indexer.allowed, self._options))
        indexed = told_from_approximants(self._indexer, indexed)
        diagnosis, examined = self._diagnosis(indexed, calibration), examine(indexed)
        late, waiting = list[list[str]](), [*self._late]

        def further(
            model: ScanModel, means: GrainMeans, explainer: Explainer, found: Explanations
        ) -> PhaseSet | None:
            new, has_learnt = (
                None,
                model.phases.names[-1] not in self._pool.phases.names and bool(late),
            )
            if waiting:
                new = waiting.pop(0)
            elif self._discovers and not (has_learnt or diagnosis.names_cause):
                new = discover(self._pool, model, means, explainer, found, self._options).phases
            late.extend([new.names] if new else [])
            return new

        if again := reassigned(self._indexer, indexed, examined, further):
            indexed = told_from_approximants(self._indexer, again)
            examined = examine(indexed)
            if diagnosis.messages and not diagnosis.names_cause:
                diagnosis = self._diagnosis(indexed, calibration)
        results = final_results(indexed, examined)
        evidence = point_evidence(indexed, results, examined, diagnosis)
        return Outcome(
            indexed,
            results,
            examined,
            evidence,
            diagnosis,
            calibration,
            late + [each.names for each in waiting],
        )

    def __call__(self, scan: Scan, *, calibrate: bool) -> Outcome:
        """Return the outcome for a scan. A phase that was chosen in vain is left out of it."""
        scan, calibration, phases = self._prepared(scan, calibrate)
        outcome = self._indexed(scan, phases, calibration)
        is_open = self._discovers and not outcome.diagnosis.names_cause
        if is_open and (hidden := hidden_quasicrystals(self._pool, outcome.indexed)):
            outcome = self._indexed(scan, phases.plus(hidden), calibration)
        explanations, names = outcome.examined.explanations, outcome.indexed.model.phases.names
        shown = {names[i] for i in explanations.found.phases[explanations.kind == KNOWN, 0]}
        shown |= {*self._pool.phases.names[: self._pool.n_listed]}
        if shown >= {*names} or not shown or outcome.diagnosis.names_cause:
            return outcome
        phases, late = (
            outcome.indexed.model.phases,
            {name for some in outcome.late for name in some},
        )

        def those(among: Collection[str]) -> list[int]:
            return [i for i, name in enumerate(names) if name in shown and name in among]

        if not (first := those({*names} - late)):
            first, outcome = those(names), outcome._replace(late=[])
        self._discovers = False
        self._late = [
            phases.pick(some)._replace(masters=phases.masters.pick(some).unfitted())
            for some in map(those, outcome.late)
            if some
        ]
        return self._indexed(scan, phases.pick(first), calibration)
