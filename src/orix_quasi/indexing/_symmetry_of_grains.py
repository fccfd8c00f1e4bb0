"""What the symmetry and the phason strain of a scan's grains say of their phase."""

from __future__ import annotations

import numpy as np

from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.indexing._scan_indexer import Indexed, ScanIndexer
from orix_quasi.maps._causes import SURE
from orix_quasi.maps._findings import Finding
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._scan_grains import solution_labels
from orix_quasi.pattern_symmetry._evidence import Code, Verdicts, joined, pick
from orix_quasi.pattern_symmetry._indexed import QuickLook, quick_look
from orix_quasi.pattern_symmetry._probes import Points
from orix_quasi.symmetry import _algebra as alg

# A crystal is a quasicrystal's approximant if their masters correlate this well. The library's
# reach 0.69 to 0.85, and Al13Fe4 has 0.41 with an icosahedral phase.
_APPROXIMANT_LIKENESS = 0.55


def _look(
    indexed: Indexed, position: int, labels: np.ndarray, quaternions: np.ndarray
) -> QuickLook:
    """Judge labelled points (n,) as a quasicrystal, in these orientations (n, 4)."""
    model, is_used = indexed.model, ~indexed.model.scan.skip.ravel()
    used = np.flatnonzero(is_used)
    points = Points(indexed.around.cells[used].astype(float), labels[used], used, quaternions[used])
    scores, phase = indexed.results["correlation"][used], model.masters.phases[position]
    look = quick_look(model.scan, phase, points, scores, model.options.n_threads)
    rows = np.where(is_used, is_used.cumsum() - 1, -1)
    verdicts = pick(joined(look.verdicts, Verdicts.blank(1)), rows)
    return QuickLook(verdicts, np.append(look.doubted, False)[rows], look.summary)


def approximants(indexed: Indexed, position: int) -> dict[int, np.ndarray]:
    """Return the turn (4,) from each of a quasicrystal's listed approximants to it, by position."""
    phases, ranker = indexed.model.masters.phases, indexed.model.matcher.ranker
    alike, found = ranker.pseudo_symmetry.turns(np.array([position]), _APPROXIMANT_LIKENESS), {}
    for other, turn in zip(alike.phases[0, ::-1].tolist(), alike.quaternions[0, ::-1]):
        if other >= 0 and not is_quasicrystal(phases[other]):
            found[other] = alg.conjugate(turn)
    return found


def _labels(indexed: Indexed, position: int, mine: np.ndarray, turned: np.ndarray) -> np.ndarray:
    """Return the grains (n,) of some points, given their orientations (n, 4) as a quasicrystal.

    An approximant's master scatters a true quasicrystal's grain among its variants, none of which
    fits clearly best. Such points are one grain if they have one orientation as the quasicrystal.
    """
    results, labels = indexed.results, np.where(mine, indexed.means.grains.labels, -1)
    scattered = mine & (results["phase"] != position) & (results["distinct"][:, 0] < SURE)
    if not scattered.any():
        return labels
    phases, laue = np.where(scattered, position, -1), indexed.model.matcher.ranker.laue
    joined = solution_labels(phases, turned, indexed.around, laue)
    return np.where(scattered, labels.max() + 1 + joined, labels)


def verdicts_as(indexed: Indexed, position: int, points: np.ndarray, turn: np.ndarray) -> Verdicts:
    """Judge some points (n,) as a quasicrystal, to whose axes a turn (4,) takes their own."""
    quaternions = alg.multiply(turn, indexed.results["quaternion"])
    labels = _labels(indexed, position, points, quaternions)
    return _look(indexed, position, labels, quaternions).verdicts


def told_from_approximants(indexer: ScanIndexer, indexed: Indexed) -> Indexed:
    """Let symmetry and strain choose between each quasicrystal and its listed approximants.

    A quasicrystal's model is rough, so the better master proves nothing. A grain that is confirmed
    may no longer be an approximant, and an approximant's that fails may not be the quasicrystal.
    """
    results, allowed = indexed.results, indexed.around.allowed.copy()
    for position, phase in enumerate(indexed.model.masters.phases):
        if not (is_quasicrystal(phase) and (turns := approximants(indexed, position))):
            continue
        is_possible = indexed.around.allowed[:, position]
        for own, turn in {position: np.array([1.0, 0, 0, 0]), **turns}.items():
            verdicts = verdicts_as(indexed, position, is_possible & (results["phase"] == own), turn)
            allowed[np.ix_(verdicts.code == Code.CONFIRMED, list(turns))] = False
            allowed[verdicts.has_failed & (own != position), position] = False
    excluded = np.pad(indexed.around.allowed & ~allowed, ((0, 0), (0, 1)))
    every = np.arange(len(results))
    points = excluded[every, results["phase"]]
    points |= excluded[every, results["rival"]] & (results["distinct"][:, 1] < SURE)
    if points.any():
        indexed = indexer.again(indexed, indexed.model, points, allowed)
    return indexed._replace(around=indexed.around._replace(allowed=allowed))


def lacking_symmetry(indexed: Indexed, found: Candidates) -> tuple[np.ndarray, list[Finding]]:
    """Return which points (n,) lack their quasicrystal's symmetry, and what to warn of.

    ``found`` (g, 1) holds the solutions of the grains to test, and is empty for the others.
    """
    results, grains = indexed.results, indexed.means.grains
    lacking, findings = np.zeros(len(results), dtype=bool), []
    for position, phase in enumerate(indexed.model.masters.phases):
        mine = grains.points_of(found.phases[:, 0] == position) & (results["phase"] == position)
        if not (is_quasicrystal(phase) and mine.any()):
            continue
        look = _look(indexed, position, np.where(mine, grains.labels, -1), results["quaternion"])
        if look.summary:
            statement = f"A phase may be missing: of {phase.name!r}, {look.summary}"
            findings.append(Finding("lower symmetry", f"{statement}. They have a low confidence"))
        lacking |= look.doubted
    return lacking, findings
