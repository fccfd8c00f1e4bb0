"""The quick look, during indexing, at the points that were indexed as a quasicrystal."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from orix.crystal_map import CrystalMap, Phase

from orix_quasi._orix._maps import all_phase_ids, all_properties, coordinates
from orix_quasi._runtime._warn import warn
from orix_quasi.crystallography._phase_symmetry import is_quasicrystal, laue_rotations
from orix_quasi.maps._findings import Finding
from orix_quasi.maps._sample_axes import detector_quaternions
from orix_quasi.pattern_symmetry._evidence import Code, Verdicts
from orix_quasi.pattern_symmetry._examiner import Examiner
from orix_quasi.pattern_symmetry._grains import Effort, judge_grains
from orix_quasi.pattern_symmetry._limits import LIMITS
from orix_quasi.pattern_symmetry._probes import Points, Prober
from orix_quasi.pattern_symmetry.phason._model import phason_model
from orix_quasi.patterns._layout import SIZE
from orix_quasi.patterns._scan import Scan, sample_of

# A probe takes as long as detecting the bands of about a hundred patterns
_POINTS_PER_GRAIN = 500  # Of a scan, for each grain that index_patterns examines
_MIN_GRAINS = 64
_POINTS_PER_SAMPLE = 2000  # For each single pattern that hough_indexing examines
_SAMPLES = 8, 48  # The fewest and the most of those
_CONFIDENT = 0.5  # The confidence of the points that are sampled
_MIN_POINTS = 5  # A smaller grain may be an overlap, and alone is no cause for doubt
_OUTNUMBERED = 3  # Undecided points are doubted unless the confirmed outnumber the failed so much


class QuickLook(NamedTuple):
    """What n points show of a quasicrystal's symmetry."""

    verdicts: Verdicts
    doubted: np.ndarray  # (n,): they lack it, or probably do
    summary: str  # For a warning; empty if nothing is doubted


def quasicrystal_ids(xmap: CrystalMap) -> list[int]:
    """Return the ids of the phases whose symmetry no lattice has."""
    return [int(i) for i, phase in xmap.phases if i != -1 and is_quasicrystal(phase)]


def _summary(examiner: Examiner, verdicts: Verdicts, doubted: np.ndarray, places: int) -> str:
    text = f"{doubted.sum()} points in {places} place{'s' * (places > 1)} lack its symmetry"
    if names := Counter(filter(None, verdicts.approximant[doubted])).most_common(1):
        return f"{text}, and have the phason strain of the {names[0][0]} approximant"
    lower = verdicts.subgroup[doubted & (verdicts.subgroup >= 0)]
    if 2 * len(lower) <= np.sum(doubted & verdicts.has_failed):
        return text
    name = examiner.test.subgroups.setting(int(np.bincount(lower).argmax())).laue.name
    return f"{text}, and show only {name}, as an approximant or another crystal may"


def quick_look(
    scan: Scan, phase: Phase, points: Points, scores: np.ndarray | None, n_threads: int | None
) -> QuickLook:
    """Judge all grains of a quasicrystal at once, in a fraction of the time that indexing takes.

    ``points`` has the label -1 outside them. Orientations must be in the quasicrystal's axes, and
    right to about a degree. ``scores`` (n,) says how well each point matches its master pattern.
    """
    labels, count = np.unique(points.labels[points.labels >= 0]), len(points.labels)
    if len(labels) == 0:
        return QuickLook(Verdicts.blank(count), np.zeros(count, dtype=bool), "")
    budget = max(scan.skip.size // _POINTS_PER_GRAIN, _MIN_GRAINS)
    effort = Effort(SIZE, grains=budget, parts=1, strained_parts=budget // 2, points=8 * budget)
    examiner = Examiner(scan, laue_rotations(phase), phason_model(phase), effort.size)
    points = points._replace(quaternions=points.quaternions.astype(float))
    judged = judge_grains(Prober(scan, points, examiner, n_threads), labels, scores, effort)
    verdicts, rows = judged.verdicts, judged.rows

    doubted, confirmed = (
        verdicts.has_failed | (verdicts.crystal_chance > 0.5),
        verdicts.code == Code.CONFIRMED,
    )
    tested = doubted | confirmed | np.isfinite(verdicts.strain)
    sizes = np.bincount(points.labels[doubted], minlength=1)
    is_common = np.count_nonzero(sizes) > LIMITS.flukes * len(np.unique(rows[tested]))
    if not (is_common or sizes.max() >= _MIN_POINTS):
        return QuickLook(verdicts, np.zeros(count, dtype=bool), "")
    # Where no strain tells what fails, the undecided points may be the same
    if _OUTNUMBERED * np.sum(doubted & (verdicts.crystal_chance <= 0.5)) > confirmed.sum():
        doubted |= (rows >= 0) & ~confirmed
    places = min(len(np.unique(rows[doubted])), np.sum(doubted))
    return QuickLook(verdicts, doubted, _summary(examiner, verdicts, doubted, int(places)))


def warn_of_other_phases(scan: Scan, xmap: CrystalMap) -> None:
    """Warn if some single patterns of a quasicrystal fail. The map has a point for each."""
    for phase_id in quasicrystal_ids(xmap):
        mine = (all_phase_ids(xmap) == phase_id) & xmap.is_in_data
        sure = mine & (all_properties(xmap)["confidence"] > _CONFIDENT)
        mine = np.flatnonzero(sure if sure.any() else mine)
        some = sample_of(mine, int(np.clip(len(mine) // _POINTS_PER_SAMPLE, *_SAMPLES)), 4)
        places, each = np.column_stack(coordinates(xmap))[some], np.arange(len(some))
        points = Points(places, each, some, detector_quaternions(xmap)[some])
        codes = quick_look(scan, xmap.phases[phase_id], points, None, 1).verdicts.code
        refuted, lower = np.sum(codes == Code.REFUTED), np.sum(codes == Code.LOWER)
        if refuted + lower >= max(min(2, len(some)), LIMITS.flukes * len(some), 1):
            statement = (
                f"Patterns indexed as {xmap.phases[phase_id].name!r} may be of another phase: of "
                f"{len(some)} tested, its symmetry is refuted in {refuted}, and lower in "
                f"{lower}. Bands alone cannot tell a quasicrystal from some crystals. Use "
                "index_patterns, and check_symmetry to look for an approximant"
            )
            warn(Finding("lower symmetry", statement, advice=""))
