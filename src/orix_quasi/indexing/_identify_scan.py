"""What ``identify`` says of a scan: the phases that indexing would find, and their symmetry."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orix_quasi._runtime._threads import for_each_block
from orix_quasi.calibration._calibrate import find_centres
from orix_quasi.indexing._explanations import KNOWN, UNEXPLAINED
from orix_quasi.indexing._scan_indexer import ScanIndexer
from orix_quasi.indexing._scan_model import Options
from orix_quasi.indexing.discovery._new_phases import WITH_INSIDE
from orix_quasi.indexing.discovery._pool import Pool
from orix_quasi.indexing.discovery._survey import (
    Explained,
    calibrated_by_symmetry,
    common_phases,
    explained_grains,
)
from orix_quasi.indexing.identification._candidate_phases import GENERIC, USER, CandidatePhase
from orix_quasi.indexing.identification._kinds import ENOUGH, Kind
from orix_quasi.indexing.identification._reading import Reader, Reading
from orix_quasi.indexing.identification._verdict import Verdict
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._regions import neighbours_of
from orix_quasi.pattern_matching._scan_grains import grains_by_likeness
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._signal import scan_positions
from orix_quasi.patterns._streaming import spread

_CONTEXT = (
    3  # Steps around the points in question, within which their neighbours' patterns are read
)
_MOST_CANDIDATES = 48  # Whose masters are held together; the library has fewer
_SHORTLISTING = 12  # Grains that choose among more
_SLIGHT = 0.02  # Share of the points below which a kind with no verdict is left out, as boundaries


class ScanKind(NamedTuple):
    """A kind of phase in a scan."""

    kind: Kind
    middles: np.ndarray  # A flat position inside each of its grains, the one shown first
    sizes: np.ndarray
    points: np.ndarray


def _grains(
    scan: Scan, context: np.ndarray, n_threads: int | None
) -> tuple[ScanIndexer, GrainMeans]:
    """Return the grains of a scan's unmasked points, and of the ``context`` (n,) next to them."""
    places = np.column_stack([values.ravel() for values in scan_positions(scan.signal)])
    indexer = ScanIndexer(
        *neighbours_of(places, scan.skip.shape),
        lambda some, names: np.ones((len(some), len(names)), bool),
    )
    around, near = indexer.around([]), (wanted := ~scan.skip.ravel())
    for _ in range(_CONTEXT if context.any() else 0):
        near = near | around.any_around(near)
    grains = grains_by_likeness(scan, around, [wanted, near & context], n_threads)
    return indexer, GrainMeans(scan, grains, around)


def _shortlist(
    candidates: list[CandidatePhase], means: GrainMeans, energy: float | None, n_threads: int | None
) -> list[CandidatePhase]:
    """Return those of a long list that come nearest to some large grains, and the generic ones."""
    if len(candidates) <= _MOST_CANDIDATES:
        return candidates
    grains, reader, near = means.grains, Reader(means.scan, candidates, energy, n_threads), set()
    wanted = np.flatnonzero(~means.scan.skip.ravel()[grains.middles])
    largest = wanted[np.argsort(-grains.sizes[wanted], kind="stable")][: 4 * _SHORTLISTING]
    for grain in spread(largest, _SHORTLISTING)[:, None]:
        reading = reader(means.raw(grain)[0], means.centres(grain)[0])
        near |= {
            c.candidate.phase.name for c in reading.comparisons[: _MOST_CANDIDATES // _SHORTLISTING]
        }
    return [c for c in candidates if c.phase.name in near or c.origin == GENERIC]


def _explained(indexer: ScanIndexer, means: GrainMeans, pool: Pool, options: Options) -> Explained:
    scan, grains = means.scan, means.grains
    calibration = find_centres(scan, *pool.phases.pick(pool.distinct))
    common = [] if calibration.objection else common_phases(pool, calibration)
    if calibration.objection and not calibration.is_fault:
        calibration = calibrated_by_symmetry(pool, means, options) or calibration
    wanted = ~scan.skip.ravel()[grains.middles]
    scan = scan if calibration.objection else calibration.scan
    return explained_grains(pool, common, scan, grains, wanted, indexer, options)


def _as_overlap(reading: Reading, size: int) -> Reading:
    reason = (
        f"only {size} points show it and no phase matches them, so they may be overlapping "
        "patterns at a boundary"
    )
    return reading._replace(verdict=Verdict(reading.verdict.laue, True, None, reason))


def kinds_of_scan(
    scan: Scan,
    context: np.ndarray,
    candidates: list[CandidatePhase],
    energy: float | None,
    options: Options,
    on_done: Callable[[int], object],
) -> tuple[Reader, list[ScanKind]]:
    """Return a reader with the fitted centres, and the kinds: the decided and large ones first."""
    indexer, means = _grains(scan, context, options.n_threads)
    candidates = _shortlist(candidates, means, energy, options.n_threads)
    pool = Pool.of_candidates(candidates, energy, options[-2:])
    model, means, explanations, learnt = _explained(indexer, means, pool, options)
    grains, names = means.grains, model.phases.names if model else []
    order = np.lexsort((-grains.sizes, -grains.inner))
    phases = np.where(explanations.kind == KNOWN, explanations.found.phases[:, 0], -1)[order]
    groups = {name: order[phases == i] for i, name in enumerate(names)}
    groups[""] = order[explanations.kind[order] == UNEXPLAINED]
    groups = {name: mine for name, mine in groups.items() if len(mine)}

    present = {*names, *(tie for name in names for tie in pool.ties.get(name, ()))}
    candidates = [c._replace(origin=USER) if c.phase.name in present else c for c in candidates]
    reader, readings = (
        Reader(means.scan, candidates, energy, options.n_threads),
        dict[int, Reading](),
    )
    wanted = np.array([grain for mine in groups.values() for grain in mine[:ENOUGH]], dtype=int)

    def read(block: slice) -> None:
        readings[int(wanted[block][0])] = reader(
            means.raw(wanted[block])[0], means.centres(wanted[block])[0], widely=False
        )

    for_each_block(read, len(wanted), 1, options.n_threads, on_done)
    found = []
    for name, mine in groups.items():
        own, size = [readings[grain] for grain in mine[:ENOUGH]], int(grains.sizes[mine].sum())
        if name in learnt:
            kind = Kind(
                own,
                folded=learnt[name].folded,
                laue=learnt[name].laue,
                is_class_sure=learnt[name].is_class_sure,
                rotation=explanations.found.quaternions[mine[0]],
            )
        elif name:
            kind = Kind(own, names=(name, *pool.ties.get(name, ())))
        else:
            is_speck = (
                grains.sizes[mine[0]] < min(WITH_INSIDE, np.sum(~scan.skip) / 2)
                and own[0].verdict.laue
            )
            kind = Kind([_as_overlap(reading, size) if is_speck else reading for reading in own])
        points = np.flatnonzero(grains.points_of(mine))
        found.append(ScanKind(kind, grains.middles[mine], grains.sizes[mine], points))
    least = _SLIGHT * sum(len(each.points) for each in found)
    found.sort(key=lambda each: (each.kind.verdict().is_quasicrystal is None, -len(each.points)))
    is_told = [
        bool(k.names or k.folded or k.verdict().is_quasicrystal is not None) for k, *_ in found
    ]
    return reader, [
        each for each, told in zip(found, is_told) if told or len(each.points) >= least
    ] or found
