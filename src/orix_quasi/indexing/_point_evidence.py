"""What speaks for and against each point, from its own pixels and from its grain's."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from orix_quasi.calibration._wording import Diagnosis
from orix_quasi.crystallography._learnt_phase import LearntPhase
from orix_quasi.indexing._examination import PURE, Examined
from orix_quasi.indexing._explanations import KNOWN, NOT_EXAMINED, OVERLAP, UNEXPLAINED
from orix_quasi.indexing._scan_indexer import Indexed
from orix_quasi.maps._causes import Doubt, PointEvidence
from orix_quasi.maps._findings import Finding
from orix_quasi.pattern_matching._candidates import cosines_of
from orix_quasi.pattern_matching._confidence_constants import DOUBTED, EVEN, SAME_AS_GRAIN
from orix_quasi.pattern_matching._regions import describe_regions
from orix_quasi.pattern_matching._scan_grains import INNER, OVERLAP_FIT
from orix_quasi.pattern_matching._tile_indexer import blank_results

# The confidence in a particle that shares its pattern with its host: it is there, but may lie below
_BURIED = 0.8
_OPEN_CLASS = 0.7  # The confidence in an orientation whose point group is not sure
_BENT = np.deg2rad(
    10.0
)  # The most by which a point that shares its grain's solution differs from it
_RIM_FIT = 0.92  # Share of its best neighbour's fit, below which a grain's edge is an overlap
# Phases that tie are named if they do on these shares of the points: of one of them, and of all
_TIES = 0.2
_FEW_TIES = 0.005


def _unexplained(indexed: Indexed, examined: Examined) -> np.ndarray:
    """Return which grains (g,) no phase explains, and are no mere overlap."""
    grains, kind = indexed.means.grains, examined.explanations.kind
    is_left = (
        grains.by_likeness & (kind == NOT_EXAMINED) & indexed.results["unexplained"][grains.middles]
    )
    return (kind == UNEXPLAINED) | is_left


def _with_open_class(indexed: Indexed) -> list[int]:
    """Return the positions of the learnt phases whose point group is not sure."""
    phases = enumerate(indexed.model.masters.phases)
    return [i for i, p in phases if isinstance(p, LearntPhase) and not p.is_class_sure]


def final_results(indexed: Indexed, examined: Examined) -> np.ndarray:
    """Return the results (n,), without the chance solutions of regions that nothing explains."""
    grains, results = indexed.means.grains, indexed.results.copy()
    points = grains.points_of(_unexplained(indexed, examined) & grains.by_likeness)
    blank = blank_results(int(points.sum()))
    blank["pq"], blank["unexplained"] = results["pq"][points], True
    results[points] = blank
    return results


def point_evidence(
    indexed: Indexed, results: np.ndarray, examined: Examined, diagnosis: Diagnosis
) -> PointEvidence:
    """Return the evidence of all points. Large grains settle the near-twins of their points."""
    grains, around, solutions, explanations = indexed.means.grains, indexed.around, *examined[:3:2]
    explains, distinct = results["explains"].copy(), results["distinct"].copy()
    points = np.flatnonzero(grains.points_of((grains.inner >= INNER) & ~grains.by_likeness))
    own = grains.labels[points]
    distinct[points] = solutions.distinct[own] * expit(
        SAME_AS_GRAIN + results["preference"][points]
    )
    has_open_class = np.isin(results["phase"], _with_open_class(indexed))
    distinct[has_open_class, 0] = distinct[has_open_class, 0].clip(max=_OPEN_CLASS)
    foreign = grains.points_of(_unexplained(indexed, examined))
    explains[foreign] = explains[foreign].clip(max=DOUBTED)

    is_buried = (explanations.kind == KNOWN) & (explanations.share < PURE)
    is_buried &= grains.by_likeness | (solutions.distinct[:, 1] == 0)
    fits = np.append(results["normalized_correlation"], 0)
    is_rim, best = np.zeros(len(results), dtype=bool), np.zeros(len(results), dtype=np.float32)
    for column in around.neighbours.T:
        is_rim |= (grains.labels[column] != grains.labels) & (column >= 0)
        best = np.maximum(best, fits[column] * (results["phase"][column] >= 0))
    is_sum = grains.points_of(explanations.kind == OVERLAP)
    is_overlap = is_rim & (fits[:-1] < _RIM_FIT * best) | is_sum
    # An unknown particle that resembles its host may give most of the patterns on its rim
    is_hidden = grains.points_of(is_buried) | is_overlap & around.any_around(foreign | is_sum)
    is_indexed = results["phase"] >= 0
    # A blurred point fits poorly, but its grain shows that the phase explains it at that blur
    is_known = (explanations.kind == KNOWN) & (explanations.found.phases == solutions.found.phases)[
        :, 0
    ]
    points = np.flatnonzero(
        grains.points_of(is_known & (grains.inner >= INNER) & ~is_buried) & ~is_overlap
    )
    own = grains.labels[points]
    is_alike = cosines_of(
        (results["phase"], results["quaternion"]),
        indexed.model.matcher.ranker.laue,
        points,
        grains.middles[own],
    ) > np.cos(_BENT / 2)
    is_alike &= fits[points] > OVERLAP_FIT * fits[grains.middles[own]]
    explains[points] = np.maximum(explains[points], expit(solutions.odds[own]) * is_alike)
    return PointEvidence(
        np.where(is_indexed, results["beyond_noise"], results["unexplained"]),
        explains * is_indexed,
        np.where(examined.lacks_symmetry, DOUBTED, 1),
        np.where(is_hidden, _BURIED, 1),
        np.where(is_indexed, distinct[:, 1], 1),
        np.where(is_indexed, distinct[:, 0], 1),
        (is_overlap | grains.points_of(is_buried)) & ~foreign,
        diagnosis.ceiling,
        Doubt.NOISE if any(m.kind == "patterns" for m in diagnosis.messages) else Doubt.GEOMETRY,
    )


def missing_phases(
    indexed: Indexed, examined: Examined, places: np.ndarray, unit: str, kind: str
) -> list[Finding]:
    """Return the warnings, of this kind, of grains that no phase explains."""
    grains, names, used = (
        indexed.means.grains,
        indexed.model.phases.names,
        ~indexed.model.scan.skip.ravel(),
    )
    unexplained, findings = _unexplained(indexed, examined), []
    points = grains.points_of(unexplained & grains.by_likeness)
    if regions := describe_regions(places[used], points[used], unit):
        among = "listed" if kind == "missing phase" else "known"
        findings.append(
            f"no {among} phase explains the patterns of {regions}. They are not indexed"
        )
    unexplained &= ~grains.by_likeness & ~examined.lacks_symmetry[grains.middles]
    phases = examined.solutions.found.phases[:, 0]
    for position in np.unique(phases[unexplained]):
        points = grains.points_of(mine := unexplained & (phases == position))
        where = describe_regions(places, points, unit)
        if where or grains.are_lone or np.any(grains.inner[mine] > 0):
            findings.append(
                f"{points.sum()} points in {mine.sum()} grain{'s' * int(mine.sum() > 1)} fit "
                f"{names[position]!r} worse "
                "than its other grains do, at any blur, so they may be of another phase with a "
                f"like lattice{f' ({where})' * bool(where)}. They have a low confidence"
            )
    return [Finding(kind, f"A phase may be missing: {text}") for text in findings]


def open_classes(indexed: Indexed) -> list[Finding]:
    """Return the warnings of learnt phases whose point group is not sure."""
    return [
        Finding(
            "open class",
            f"The class of {phase.name!r} may not be {phase.point_group.name}: its patterns do "
            "not rule out a higher or a lower one. Its orientations have a low confidence",
        )
        for phase in indexed.model.masters.pick(_with_open_class(indexed)).phases
    ]


def tied_phases(indexed: Indexed, evidence: PointEvidence, n_listed: int) -> list[Finding]:
    """Return the warning of phases that fit many points about equally well, if there are any."""
    results, names = indexed.results, indexed.model.phases.names
    clear = evidence.beyond_noise * evidence.explains > EVEN
    tied = clear & (evidence.from_phases < EVEN) & (results["rival"] >= 0) & ~evidence.is_overlap
    sizes, ties = (
        np.bincount(results["phase"][mine], minlength=len(names)) for mine in (clear, tied)
    )
    tied &= np.append(ties > _TIES * sizes, False)[results["phase"]]
    if tied.sum() <= _FEW_TIES * np.sum(~indexed.model.scan.skip):
        return []
    among = np.union1d(results["phase"][tied], results["rival"][tied])
    *others, last = (repr(names[i]) for i in among)
    statement = (
        f"At {tied.sum()} points, the patterns fit {', '.join(others)} and {last} about equally "
        "well, so the phase there may be either and has a low confidence"
    )
    return [Finding("listed tie" if np.sum(among < n_listed) > 1 else "tie", statement)]
