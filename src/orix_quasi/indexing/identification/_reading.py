"""All that one pattern says: its symmetry, the phases that match it, and the verdict."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orix_quasi._runtime._warn import collect_warnings
from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.calibration._sample import Raw, Sample
from orix_quasi.calibration._search import ANY_CENTRE, USUAL_CENTRE
from orix_quasi.calibration._stages import calibrate_on
from orix_quasi.calibration._wording import INVERTED
from orix_quasi.crystallography._phase_symmetry import laue_rotations
from orix_quasi.indexing.identification import _verdict as verdicts
from orix_quasi.indexing.identification._candidate_phases import (
    GENERIC,
    LIBRARY,
    USER,
    CandidatePhase,
    library_approximants,
)
from orix_quasi.indexing.identification._comparison import (
    Comparison,
    compare,
    compare_closely,
    other_energy,
)
from orix_quasi.indexing.identification._verdict import RESEMBLES, RICH, Verdict
from orix_quasi.pattern_matching._given_masters import masters_for
from orix_quasi.pattern_symmetry._classes import contains, laue_class
from orix_quasi.pattern_symmetry._evidence import Code, Evidence, Verdicts, joined, pick
from orix_quasi.pattern_symmetry._examiner import Examiner, Probes
from orix_quasi.pattern_symmetry._find import Symmetry, find_symmetry, find_symmetry_from
from orix_quasi.pattern_symmetry._judge import judge
from orix_quasi.pattern_symmetry.phason._model import PhasonModel, phason_model
from orix_quasi.patterns._detector import has_placeholder_pc, with_centres
from orix_quasi.patterns._exposure import exposure_fault
from orix_quasi.patterns._layout import SIZE
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._view import FINE
from orix_quasi.symmetry import _algebra as alg

# Pixels across the patterns whose symmetry is searched
DETAILED = 128
# A pattern is not judged if a larger share of its pixels is saturated
_SATURATED = 0.25
# Further starts around a centre that shows little symmetry, and those for a pattern that has none
_AROUND = 0.025 * np.array(list(itertools.product((-1, 1), repeat=3)))
_ANYWHERE = np.array(
    [(0.5, y, z) for y in np.arange(0.05, 0.6, 0.09) for z in 0.42 * 1.14 ** np.arange(7)]
)
_CENTRE_SEARCH_PHASES = 12  # The most symmetric candidates, used to find an unknown centre
# Another energy is taken if the closest comparison keeps half of the gain that proposed it
_MIN_ENERGY_GAIN = 1.06  # Factor on the normalised correlation
_SAME_AXES = 0.15  # Between matrices that are the same rotation, to a few degrees


class Examined(NamedTuple):
    """What a pattern shows when it is taken for a quasicrystal's."""

    evidence: Evidence  # Of one row
    group: np.ndarray  # (g, 3, 3)
    model: PhasonModel | None

    @property
    def judged(self) -> Verdicts:
        """Return the verdict on it alone."""
        return pick(judge(*self), 0)


class Reading(NamedTuple):
    """One pattern, measured or averaged, and what it says."""

    pattern: np.ndarray  # (H, W), raw
    centre: np.ndarray  # (3,), fitted where the pattern allows
    asymmetry: float
    symmetries: list[Symmetry]  # The best first; empty if none shows
    comparisons: list[Comparison]  # Those that the symmetry allows, the best first
    tie: list[Comparison]  # The match, and those that are as good
    verdict: Verdict
    has_bands: bool
    examined: Examined | None = None  # If it resembles a quasicrystal

    @property
    def _of_class(self) -> Symmetry | None:
        return next((s for s in self.symmetries if s.laue.name == self.verdict.laue), None)

    @property
    def orientation(self) -> np.ndarray:
        """Return the rotation (3, 3) from the sample's axes to those of the verdict's class."""
        return np.eye(3) if self._of_class is None else self._of_class.orientation

    @property
    def rotations(self) -> np.ndarray:
        """Return the rotations (g, 3, 3) of the verdict's class, in the sample's axes."""
        if self.tie and self.tie[0].candidate.laue == self.verdict.laue:
            turn = alg.to_matrices(self.tie[0].found.quaternions[0])[0]
            return turn.T @ alg.to_matrices(self.tie[0].model.laue) @ turn
        return np.eye(3)[None] if self._of_class is None else self._of_class.rotations

    @property
    def tells_centre(self) -> bool:
        """Return whether the centre is fitted in all three components."""
        return bool(self.tie) or _is_rich(self.symmetries)

    @property
    def pins_centre(self) -> bool:
        """Return whether it tells that surely. One main axis may leave the distance nearly open."""
        if _is_rich(self.symmetries):
            return self.symmetries[0].laue.name.startswith("m-3")
        return bool(self.tie)


def pooled_strain(readings: list[Reading]) -> tuple[float, float, str]:
    """Return the phason strain that readings of one phase share, its error and its approximant."""
    examined = [r.examined for r in readings if r.examined and r.examined.model]
    if not examined:
        return np.nan, np.nan, ""
    _, group, model = max(examined, key=lambda own: sum(e.model is own.model for e in examined))
    found = judge(joined(*(e.evidence for e in examined if e.model is model)), group, model)
    middle = pick(found, np.argsort(found.strain)[np.isfinite(found.strain).sum() // 2])
    # Bands that are not a quasicrystal's, moved or not, have no phason strain
    if readings[0].verdict.is_quasicrystal is False and not (
        middle.approximant or middle.agreement > RESEMBLES and middle.crystal_chance > 0.5
    ):
        return np.nan, np.nan, ""
    return float(middle.strain), float(middle.error), str(middle.approximant)


def _faulty(pattern: np.ndarray, centre: np.ndarray, fault: str) -> Reading:
    return Reading(pattern, centre, 0.0, [], [], [], Verdict(None, False, None, fault), False)


def _is_rich(symmetries: list[Symmetry]) -> bool:
    return (
        bool(symmetries)
        and len(symmetries[0].laue.rotations) >= RICH
        and symmetries[0].laue.name != "-5m"
    )


class Reader:
    """Reads patterns that have the shape, the mask and the tilts of a scan's."""

    def __init__(
        self,
        scan: Scan,
        candidates: list[CandidatePhase],
        energy: float | None,
        n_threads: int | None,
    ) -> None:
        self.scan = scan.replace(asymmetry=0.0)
        self._candidates = candidates
        self._energy = energy
        self._n_threads = n_threads
        self._has_centre = not has_placeholder_pc(scan.detector)

    def about(self, centre: np.ndarray) -> Reader:
        """Return a reader for patterns whose centres are known to lie around this one."""
        scan = self.scan.replace(detector=with_centres(self.scan.detector, centre))
        return Reader(scan, self._candidates, self._energy, self._n_threads)

    def sample(
        self, patterns: np.ndarray, centres: np.ndarray, asymmetry: float, size: int = SIZE
    ) -> Sample:
        """Return raw patterns (k, H, W), corrected."""
        view = self.scan.replace(asymmetry=round(asymmetry, 2)).view(size)
        return Sample.from_view(view, patterns, centres, with_lines=False)

    @cached_property
    def _seekers(self) -> BandSolver:
        usable = [c for c in self._candidates if c.families]
        usable.sort(
            key=lambda c: (c.origin != USER, len(c.phase.structure) > 8, c.origin == LIBRARY)
        )
        return BandSolver([candidate.phase for candidate in usable[:_CENTRE_SEARCH_PHASES]])

    def _rough_centre(self, pattern: np.ndarray) -> np.ndarray | None:
        """Return the centre at which some candidate explains a pattern, if there is any."""
        scan = self.about(USUAL_CENTRE).scan
        solver = self._seekers
        masters = masters_for(solver.phases_by_id, solver.families, None, self._energy)
        raw = Raw(np.zeros(1, dtype=int), pattern[None])
        with collect_warnings(show=False):
            found = calibrate_on(scan, raw, solver, masters, [ANY_CENTRE], with_drift=False)
        return None if found.objection else found.centre

    def _symmetries(self, pattern: np.ndarray, centres: np.ndarray) -> list[Symmetry]:
        """Return the classes that a search finds from one centre, or from the best of several."""
        sample = self.sample(pattern[None], centres[:1], 0.0, DETAILED)
        image = sample.view.grids[FINE].image(sample.corrected.rows[FINE][0])
        if len(centres) > 1:
            return find_symmetry_from(sample.view, image, centres)
        return find_symmetry(sample.view, image, centres[0])

    def _compared(
        self, sample: Sample, symmetries: list[Symmetry]
    ) -> tuple[list[Comparison], list[Comparison]]:
        """Return the comparisons that the symmetry allows, and those of quasicrystals."""
        best = symmetries[0].laue if symmetries else None
        is_aperiodic = best is not None and best.is_aperiodic
        known = library_approximants(best.name) if best and is_aperiodic else []
        listed = [
            c
            for c in self._candidates
            if c.origin == USER
            or verdicts.is_compatible(c, symmetries)
            or any(c.phase is k.phase for k in known)
            or (best and c.origin == GENERIC and contains(c.laue or "-1", best.name))
        ]
        turns = np.concatenate(
            [np.eye(3)[None], *(s.rotations for s in verdicts.look_alikes(symmetries))]
        )

        def at(energy: float | None) -> tuple[list[Comparison], ...]:
            found = compare(sample, listed, energy, alg.to_quaternions(turns))
            allowed = verdicts.allowed(found, symmetries)
            return found, allowed, compare_closely(allowed, self._n_threads)

        found, allowed, close = at(self._energy)
        if self._energy is None and allowed and (energy := other_energy(allowed)):
            # Two beams make the bands of heavy atoms too wide, and so the energy too high
            other, _, other_close = at(energy)
            if other_close and other_close[0].explained > _MIN_ENERGY_GAIN * close[0].explained:
                found = other
                close = other_close
        return close, [c for c in found if c.candidate.is_quasicrystal]

    def _examine(
        self, pattern: np.ndarray, best: Symmetry, quasicrystals: list[Comparison]
    ) -> tuple[Examined, Symmetry] | None:
        """Return the evidence for a quasicrystal class that holds the best, and that class."""
        group = best.laue.rotations
        model = None
        centre = best.geometry.centre
        quaternions = alg.to_quaternions(best.orientation[None])
        for match in quasicrystals:
            own = laue_rotations(match.candidate.phase)
            name = match.candidate.laue
            turn = alg.to_matrices(match.found.quaternions[0])[0]
            holds = (alg.locate(best.rotations, turn.T @ own @ turn, _SAME_AXES) >= 0).all()
            if name and holds and (match.explained > RESEMBLES or name == best.laue.name):
                group = own
                model = phason_model(match.candidate.phase)
                quaternions = match.found.quaternions[0]
                centre = match.sample.centres[0]
                if name != best.laue.name:
                    best = best._replace(laue=laue_class(name), orientation=turn)
                break
        if not best.laue.is_aperiodic:
            return None
        scan = self.scan.replace(asymmetry=round(best.geometry.asymmetry, 2))
        probes = Probes(pattern[None], centre[None], np.ones(1, dtype=int), quaternions)
        examiner = Examiner(scan, group, model, DETAILED)
        examiner.calibrate(probes)
        return Examined(examiner(probes, np.ones(1, dtype=bool)), group, model), best

    def _read(self, pattern: np.ndarray, centre: np.ndarray, symmetries: list[Symmetry]) -> Reading:
        asymmetry = 0.0
        examined = None
        judged = None
        if symmetries:
            centre, asymmetry = symmetries[0].geometry
        sample = self.sample(pattern[None], centre[None], asymmetry)
        comparisons, quasicrystals = self._compared(sample, symmetries)
        if symmetries and (found := self._examine(pattern, symmetries[0], quasicrystals)):
            examined = found[0]
            judged = found[0].judged
            # A faulty detector can make a subgroup seem the better class
            if judged.code == Code.CONFIRMED and found[1] is not symmetries[0]:
                return self._read(pattern, centre, [found[1], *symmetries])
        if judged and (symmetries[0].laue.is_aperiodic or judged.has_failed and judged.approximant):
            if judged.has_failed or judged.code == Code.CONFIRMED:
                comparisons = [
                    c for c in comparisons if c.candidate.is_quasicrystal != judged.has_failed
                ]
            tie = verdicts.tied(comparisons, symmetries, self._energy)
            verdict = verdicts.in_words(symmetries, judged, tie)
        else:
            tie = verdicts.tied(comparisons, symmetries, self._energy)
            verdict = verdicts.of_crystal(symmetries, tie)
        if tie and not _is_rich(symmetries):
            centre = tie[0].sample.centres[0]
        return Reading(
            pattern, centre, asymmetry, symmetries, comparisons, tie, verdict, True, examined
        )

    def _has_bands(self, pattern: np.ndarray, centre: np.ndarray) -> bool:
        return bool(Sample.from_view(self.scan.view(), pattern[None], centre[None]).has_bands[0])

    def _is_inverted(self, reading: Reading) -> bool:
        """Return whether a pattern has dark bands, and matches a phase only as a negative."""
        if reading.tie or not self.sample(reading.pattern[None], reading.centre[None], 0).leans_low:
            return False
        negative = -reading.pattern.astype(np.float32)
        return bool(self._read(negative, reading.centre, reading.symmetries).tie)

    def coarsely(self, pattern: np.ndarray, centre: np.ndarray) -> Reading | None:
        """Return a crystal's class that only a pattern's broad features show. It proves nothing."""
        sample = self.sample(pattern[None], centre[None], 0.0, DETAILED)
        image = sample.view.grids[FINE].image(sample.corrected.rows[FINE][0])
        found = find_symmetry(sample.view, image, centre, coarsely=True)
        if not _is_rich(found) or found[0].laue.is_aperiodic:  # As an approximant's broad bands are
            return None
        verdict = Verdict(found[0].laue.name, True, None, "only its broad features show a class")
        return Reading(pattern, *found[0].geometry, found, [], [], verdict, True)

    def __call__(self, pattern: np.ndarray, centre: np.ndarray, *, widely: bool = True) -> Reading:
        """Return what a raw pattern (H, W) says, from a rough centre if the scan has one.

        With ``widely``, a pattern that shows little is tried again from other centres.
        """
        fault = exposure_fault(pattern[None], self.scan.outside, _SATURATED)
        if fault:
            fault = "it is saturated" if "saturated" in fault else "it is blank"
        elif not self._has_bands(pattern, centre):
            fault = "it shows no bands: it is noise, or of nothing crystalline"
            if self._has_bands(-pattern.astype(np.float32), centre):
                fault = "it shows dark bands and no bright ones, so its contrast may be inverted"
        if fault:
            return _faulty(pattern, centre, fault)
        if not self._has_centre:
            rough = self._rough_centre(pattern)
            if rough is None:
                found = self.about(USUAL_CENTRE)._symmetries(pattern, _ANYWHERE)
                rough = found[0].geometry.centre if found else USUAL_CENTRE
            return self.about(rough)(pattern, rough)
        reading = self._read(pattern, centre, self._symmetries(pattern, centre[None]))
        if widely and not (
            _is_rich(reading.symmetries) or reading.verdict.is_quasicrystal is False
        ):
            found = self._symmetries(pattern, centre + _AROUND)
            least = reading.symmetries[0].correlation if reading.symmetries else 0
            if _is_rich(found) and found[0].correlation > 0.9 * least:
                reading = self._read(pattern, centre, found)
        return _faulty(pattern, centre, INVERTED) if self._is_inverted(reading) else reading
