"""A quick test of the symmetry of some points that were indexed as a quasicrystal."""

from __future__ import annotations

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._orix._maps import all_phase_ids, all_properties, best_quaternions
from orix_quasi._warn import warn
from orix_quasi.matching._overlaps import Overlaps
from orix_quasi.matching._scan import Scan, sample_of
from orix_quasi.matching._symmetry_test import LOWER, REFUTED, UNCLEAR, SymmetryTest
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._subgroups import is_aperiodic

# A test takes as long as indexing 30 patterns by their bands
_ONE_IN, _FEWEST, _MOST = 600, 8, 48
# Real patterns fail now and then
_FLUKES = 0.1


def quasicrystal_ids(xmap: CrystalMap) -> list[int]:
    """Return the ids of the phases whose symmetry no lattice has."""
    groups = {int(i): phase.point_group for i, phase in xmap.phases if i != -1}
    return [
        i for i, group in groups.items() if group and is_aperiodic(alg.operation_matrices(group))
    ]


def spot_check(
    scan: Scan, xmap: CrystalMap, *, keen: bool = False
) -> dict[int, tuple[int, int, int]]:
    """Return, for each quasicrystal that fails, how many were refuted, lower and tested.

    A ``keen`` check also fails a phase for patterns that only lean to a subgroup.
    The map has one point for each pattern.
    """
    failed, overlaps = {}, None
    for phase_id in quasicrystal_ids(xmap):
        mine = (all_phase_ids(xmap) == phase_id) & xmap.is_in_data
        sure = mine & (all_properties(xmap)["confidence"] > 0.5)
        points = np.flatnonzero(sure if sure.any() else mine)
        if len(points) == 0:
            continue
        sample = sample_of(
            points, int(np.clip(len(points) // _ONE_IN, _FEWEST * (1 + keen), _MOST)), 4
        )
        overlaps = overlaps or Overlaps(scan.view())
        laue = alg.operation_matrices(xmap.phases[phase_id].point_group.laue)
        test = SymmetryTest(overlaps, laue[np.linalg.det(laue) > 0])
        codes = test(
            scan.flat(overlaps.view, sample), best_quaternions(xmap)[sample], align=False
        ).code
        refuted, lower = int(np.sum(codes == REFUTED)), int(np.sum(codes == LOWER))
        if refuted + lower + keen * np.sum(codes == UNCLEAR) >= max(
            min(2, len(sample)), _FLUKES * len(sample)
        ):
            failed[phase_id] = refuted, lower, len(sample)
    return failed


def warn_of_other_phases(scan: Scan, xmap: CrystalMap) -> None:
    """Warn if a map from bands alone fails the spot check."""
    for phase_id, (refuted, lower, tested) in spot_check(scan, xmap).items():
        warn(
            f"Patterns indexed as {xmap.phases[phase_id].name!r} may be of another phase: of "
            f"{tested} tested, its symmetry is refuted in {refuted}, and lower in {lower}. Bands "
            "alone cannot tell a quasicrystal from some crystals. Use index_patterns, and "
            "check_symmetry to look for an approximant"
        )
