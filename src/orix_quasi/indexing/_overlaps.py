"""Indexing the weaker of two overlapping patterns."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap, Phase, PhaseList
from orix.quaternion import Rotation

from orix_quasi._orix._maps import all_properties, make_map, stored_coordinates
from orix_quasi._runtime._threads import for_each_block
from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.crystallography._named_phases import generic_quasicrystals
from orix_quasi.io._master_files import with_files_read
from orix_quasi.maps._provenance import pixel_order_of, provenance_of, record_provenance
from orix_quasi.maps._sample_axes import map_quaternions, sample_axes_of
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._given_masters import masters_for
from orix_quasi.pattern_matching._host_patterns import Hosts, Surroundings, subtract_hosts
from orix_quasi.pattern_matching._map_masters import Solutions, masters_of_map
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._weaker_pattern import Residuals, WeakerPatterns, blank_results
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._masks import SignalMask
from orix_quasi.patterns._scan import Scan, sample_of
from orix_quasi.patterns._streaming import progress
from orix_quasi.patterns._view import FINE, View

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

_STRIP = 2**14  # Points whose corrected patterns are held at a time, with their donors': 400 MB
_READ_BYTES = 2**26  # Of raw patterns at a time
_BLOCK = 192  # Points that a thread solves at a time
_SAMPLE = 128  # Points in which the noise is measured
_ADJACENT = 9  # A point and its neighbours
_ROUNDS = 4  # In which what was found spreads by a step, and no longer counts as host
_SPREADS = 0.9  # The phase confidence from which on a find is tried on its neighbours
_LARGE = 100_000  # Points of a scan whose neighbours are searched together
_LARGE_WIDTH = 3
_CONFIDENCES = "confidence", "phase_confidence"
_PROPERTIES = *_CONFIDENCES, "share", "correlation"

# Takes the positions (k,) of some points and their residuals; returns their results (k,)
Judge = Callable[[np.ndarray, Residuals], np.ndarray]


def _spreads(results: np.ndarray) -> np.ndarray:
    return (results["phase_confidence"] > _SPREADS) & ~results["is_in_map"]


class _OverlapIndexer:
    """Runs over a scan. ``first`` (n, 1) holds the map's solutions, by the solver's masters."""

    def __init__(
        self,
        scan: Scan,
        solver: WeakerPatterns,
        surroundings: Surroundings,
        first: Candidates,
        confidences: dict[str, np.ndarray],
        n_threads: int | None,
    ) -> None:
        self.scan, self.solver, self.surroundings = scan, solver, surroundings
        self.first, self._confidences, self.n_threads = first, confidences, n_threads
        self.results, self._centres = blank_results(scan.skip.size), scan.pc.reshape(-1, 3)

    def _corrected(self, positions: np.ndarray) -> np.ndarray:
        view, count = self.solver.view, max(_READ_BYTES // self.scan.pattern_bytes, 1)
        rows = np.empty((len(positions), view.grids[FINE].pixels.shape[1]), dtype=np.float32)
        for start in range(0, len(positions), count):
            raw, target = self.scan.read(positions[start : start + count]), rows[start:]

            def correct(block: slice, raw: tuple = raw, target: np.ndarray = target) -> None:
                parts = (values[block] for values in raw)
                target[block] = view.correct(Batch(view.layout), *parts).rows[FINE]

            for_each_block(correct, len(raw[0]), _BLOCK, self.n_threads)
        return rows

    def _simulated(self, first: Candidates, rays: np.ndarray, wanted: np.ndarray) -> list[Any]:
        """Return the simulations of some points' own solutions, as terms to subtract."""
        terms = []
        for position in np.unique(first.phases[wanted & (first.phases[:, 0] >= 0)]):
            which = np.flatnonzero(wanted & (first.phases[:, 0] == position))
            model = self.solver.models[position]
            rows = model.simulated(self.solver.view, rays[which], first.quaternions[which, 0])
            terms.append((which, rows))
        return terms

    def _solve(
        self, points: np.ndarray, hosts: Hosts, judge: Judge, *read: np.ndarray
    ) -> np.ndarray:
        """Return the results of some points, given the positions and rows that are ``read``."""
        whole, first = read[1][np.searchsorted(read[0], points)], self.first.pick(points)
        left = Residuals(whole.copy(), whole, self.solver.view.rays(self._centres[points]), first)
        own, *others = (hosts.means(slot, *read) for slot in range(hosts.donors.shape[1]))
        is_small = hosts.donors[:, 0, 0] < 0
        done = subtract_hosts(left.rows, [own, *self._simulated(first, left.rays, is_small)])
        # The weaker pattern may be that of a grain beside the point, which is subtracted next
        nearest = hosts.donors[:, 1:, 0]
        phases = np.where(hosts.touches & (first.phases >= 0), self.first.phases[nearest, 0], -1)
        beside = Candidates.of(phases, self.first.quaternions[nearest, 0])
        known = self.solver.judge(left, Candidates.empty(len(points), 0), beside)
        known["is_in_map"] = True
        for name in _CONFIDENCES:  # It is no surer than there
            there = np.where(phases >= 0, self._confidences[name][nearest], 1).min(axis=1)
            known[name] = np.minimum(known[name], there)
        subtract_hosts(left.rows, others, done)
        found = judge(points, left)
        found[(hosts.donors[:, :, 0] < 0).all(axis=1)] = blank_results(1)
        return np.where(known["phase_confidence"] > found["phase_confidence"], known, found)

    def _run(
        self,
        points: np.ndarray,
        judge: Judge,
        avoided: np.ndarray | None = None,
        on_done: Callable[[int], object] = lambda count: None,
    ) -> np.ndarray:
        """Return the results of some points, whose donors are none of the ``avoided`` (n,)."""
        results = blank_results(len(points))

        def run_strip(strip: slice) -> None:
            mine, hosts = points[strip], self.surroundings.hosts(points[strip], avoided)
            positions = np.union1d(mine, hosts.donors[hosts.donors >= 0])
            read = positions, self._corrected(positions)

            def work(block: slice) -> None:
                results[strip][block] = self._solve(mine[block], hosts.pick(block), judge, *read)

            for_each_block(work, len(mine), _BLOCK, self.n_threads, on_done)

        # Scattered points share few of their donors
        for_each_block(run_strip, len(points), _STRIP if avoided is None else _STRIP // 8, 1)
        return results

    def search(self, points: np.ndarray, together: int, on_done: Callable[[int], object]) -> None:
        """Try all orientations at some points."""
        sample: list[Residuals] = []

        def collect(some: np.ndarray, left: Residuals) -> np.ndarray:
            sample.append(left)
            return blank_results(len(some))

        def judge(some: np.ndarray, left: Residuals) -> np.ndarray:
            peaks = self.solver.search(left.rows, left.rays, together)
            return self.solver.judge(left, peaks, Candidates.empty(len(some), 0))

        self._run(sample_of(points, _SAMPLE), collect)
        self.solver.learn_noise(sample)
        self.results[points] = self._run(points, judge, None, on_done)

    def _judge_again(self, points: np.ndarray, left: Residuals) -> np.ndarray:
        around = self.results[self.surroundings.near(points, _ADJACENT)[1]]
        found = Candidates(around["phase"], around["quaternion"], around["correlation"] * 1.0)
        is_seed = _spreads(around)
        ceilings = {name: (around[name] * is_seed).max(axis=1) for name in _CONFIDENCES}
        is_seed[:, 0] = False  # The point itself
        results = self.solver.judge(left, found.first(), self.solver.distinct(found.only(is_seed)))
        for name, ceiling in ceilings.items():
            results[name] = np.minimum(results[name], ceiling)
        return results

    def spread(self, usable: np.ndarray) -> None:
        """Solve the finds again with hosts that are free of them, and try them on neighbours."""
        is_found, avoided = np.zeros((2, len(usable)), dtype=bool)
        for _ in range(_ROUNDS):
            is_new = _spreads(self.results) & ~is_found
            if not is_new.any():
                break
            is_found |= is_new
            points = np.unique(self.surroundings.near(np.flatnonzero(is_new), _ADJACENT)[1])
            avoided[points], points = True, points[usable[points]]
            again = self._run(points, self._judge_again, avoided)
            self.results[points[again["phase"] >= 0]] = again[again["phase"] >= 0]


def _models(
    sought: BandSolver, given: Any, energy: float | None, own: Masters, view: View
) -> tuple[list[PreparedMaster], list[int]]:
    """Return the masters of the sought phases and of their rivals, and the places of ``own``.

    The quasicrystals of no alloy are rivals too, since each kind has many of the other's bands.
    """

    def simulated(solver: BandSolver, given: Any = None) -> list[PreparedMaster]:
        return masters_for(solver.phases_by_id, solver.families, given, energy).models(view.optics)

    phases, models, places = list(sought.phases_by_id.values()), simulated(sought, given), []
    names = [phase.name for phase in phases]
    for phase, model in zip(own.phases, own.models(view.optics)):
        places.append(names.index(phase.name) if phase.name in names else len(models))
        if phase.name not in names:
            models.append(model)
        elif given is None:  # The map's master is already fitted to these patterns
            models[places[-1]] = model
    systems = {phase.point_group.system for phase in (*phases, *own.phases)}
    rivals = [phase for phase in generic_quasicrystals() if phase.point_group.system not in systems]
    return models + (simulated(BandSolver(rivals)) if rivals else []), places


def index_overlaps(
    signal: EBSD,
    xmap: CrystalMap,
    phases: Phase | PhaseList | list[Phase],
    detector: EBSDDetector | None = None,
    *,
    min_width: int | None = None,
    master_patterns: dict[str, Any] | None = None,
    energy: float | None = None,
    signal_mask: SignalMask = "auto",
    navigation_mask: ArrayLike | None = None,
    n_threads: int | None = None,
    show_progressbar: bool | None = None,
) -> CrystalMap:
    """Index the weaker pattern at each point, such as that of a particle under the surface.

    The mean pattern of the point's own grain, taken about three steps away, is
    subtracted, and so are those of the grains beside it. All orientations are then
    searched in what is left. A particle that is much wider than ten steps, and
    buried evenly, is found only along its edge.

    Parameters
    ----------
    signal
        An ``EBSD`` or ``LazyEBSD``.
    xmap
        The map of these patterns, as from :func:`index_patterns`.
    phases
        The phases to look for. Each adds a search of every pattern, which takes the
        longer the lower its symmetry. A weaker pattern of one of the map's other
        phases is not indexed.
    detector
        By default the map's, or else the signal's.
    min_width
        So many neighbours in a row are searched as one sum, and then judged singly.
        That is faster, and finds particles of this width in steps at least as well,
        but narrower ones less well. By default 1, or 3 beyond 100,000 points.
    master_patterns
        As in :func:`index_patterns`.
    energy
        The beam's, in keV. By default the map's.
    signal_mask, navigation_mask, n_threads, show_progressbar
        As in :func:`detect_bands`.

    Returns
    -------
    orix.crystal_map.CrystalMap
        A map of the same points, most of them not indexed, with these properties:

        ``share``
            The weaker pattern's part of the bands' contrast, from 0 to 1. It can
            exceed a half where the first map has missed the stronger pattern.
        ``confidence``, ``phase_confidence``
            As in :func:`index_patterns`. They do not tell a quasicrystal from an
            approximant that is not listed.
        ``correlation``
            Of what was left of the pattern with its simulation.
    """
    if min_width is not None and not (isinstance(min_width, int | np.integer) and min_width > 0):
        raise ValueError(f"min_width must be a whole number of steps from 1 on, not {min_width!r}")
    sought = BandSolver(phases)
    scan = Scan.of_map(signal, xmap, detector, signal_mask, navigation_mask)
    solutions, by_id = Solutions.of(xmap, scan), sought.phases_by_id
    if not solutions.ids:
        raise ValueError("The map has no indexed point, so there is no host to subtract")
    energy = provenance_of(xmap).get("energy") if energy is None else energy
    scan, own = masters_of_map(scan, xmap, solutions.ids)
    view, given = scan.view(), with_files_read(master_patterns, energy)
    models, places = _models(sought, given, energy, own, view)
    first = solutions._replace(phases=np.array([*places, -1])[solutions.phases])
    ones = np.ones(xmap.is_in_data.size)
    indexer = _OverlapIndexer(
        scan,
        WeakerPatterns(models, len(by_id), view),
        Surroundings(xmap, solutions),
        first.candidates(np.arange(scan.skip.size)),
        {n: all_properties(xmap).get(n, ones)[solutions.points.ravel()] for n in _CONFIDENCES},
        n_threads,
    )
    usable = (xmap.is_in_data[solutions.points] & ~scan.skip).ravel()
    min_width = min_width or (_LARGE_WIDTH if usable.sum() > _LARGE else 1)
    with progress("Indexing overlaps", scan.data, show_progressbar) as bar:
        bar.update(int(np.sum(~usable)))
        indexer.search(np.flatnonzero(usable), min_width, bar.update)
        indexer.spread(usable)

    results = blank_results(xmap.is_in_data.size)
    results[solutions.points.ravel()] = indexer.results
    quaternions, is_found = results["quaternion"], results["phase"] >= 0
    quaternions[is_found] = map_quaternions(xmap, quaternions[is_found])
    second = make_map(
        Rotation(quaternions),
        np.array([*by_id, -1])[results["phase"]],
        by_id,
        **stored_coordinates(xmap),
        prop={name: results[name].copy() for name in _PROPERTIES},
        scan_unit=xmap.scan_unit,
        is_in_data=xmap.is_in_data.copy(),
    )
    record_provenance(
        second,
        "index_overlaps",
        pixel_order=pixel_order_of(signal),
        detector=scan.detector,
        energy=energy,
        min_width=int(min_width),
        asymmetry=scan.asymmetry,
        distortion=scan.distortion._asdict(),
        signal_mask=scan.mask,
        sample_axes=sample_axes_of(xmap)._asdict(),
    )
    return second
