"""A kind of phase: the readings that belong together, and what they say."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from orix_quasi.indexing.identification._comparison import Comparison
from orix_quasi.indexing.identification._reading import Reading
from orix_quasi.indexing.identification._verdict import RICH, Verdict
from orix_quasi.pattern_matching._folding import Folded
from orix_quasi.pattern_symmetry._classes import contains, laue_class

ENOUGH = 3  # Readings that settle a question if they agree


def order_of(name: str | None) -> int:
    """Return the number of a class's rotations."""
    return len(laue_class(name or "-1").rotations)


class Kind(NamedTuple):
    """Readings of one phase, the one to show first."""

    readings: list[Reading]
    folded: Folded | None = None  # The master of a learnt phase
    laue: str | None = None  # Its class, if several grains have settled that
    rotation: np.ndarray | None = None  # (1, 4): its orientation in the first reading, likewise
    is_class_sure: bool = True  # Whether a scan's grains leave no doubt of that class
    names: tuple[str, ...] = ()  # The phase that a scan's grains were given, and those that it ties

    def ranking(self) -> tuple[list[tuple[Comparison, float]], int]:
        """Return the phases with their mean correlations, and how many of them tie."""
        by_name = dict[str, list[Comparison]]()
        for reading in self.readings if self.folded is None else ():
            for comparison in reading.comparisons:
                by_name.setdefault(comparison.candidate.phase.name, []).append(comparison)
        ranked = {
            name: (own[0], float(np.mean([c.correlation for c in own])))
            for name, own in by_name.items()
        }
        names = self.names or [c.candidate.phase.name for c in self.readings[0].tie]
        if not (tie := [ranked.pop(name) for name in names if name in ranked]):
            return [], 0
        if not self.names:  # Where a pattern cannot tell, the alloy's base metal is the likeliest
            tie.sort(key=lambda entry: not entry[0].candidate.is_base_metal)
        # What a phase of no alloy in particular has more is no reason to list it first
        rest = [entry for entry in ranked.values() if entry[1] <= min(mean for _, mean in tie)]
        return tie + sorted(rest, key=lambda entry: -entry[1]), len(tie)

    def verdict(self) -> Verdict:
        """Return what the readings say together."""
        found = [reading.verdict for reading in self.readings]
        answers = Counter(v.is_quasicrystal for v in found if v.is_quasicrystal is not None)
        answer = answers.most_common(1)[0][0] if answers else None
        agreeing = [v for v in found if v.is_quasicrystal is answer]

        def votes(own: Verdict) -> tuple[int, bool, int]:
            count = sum(
                v.laue == own.laue or (v.at_least and contains(own.laue or "-1", v.laue or "-1"))
                for v in agreeing
            )
            return count * (own.laue is not None), not own.at_least, order_of(own.laue)

        best = max(agreeing, key=votes)
        if self.laue and order_of(self.laue) > order_of(best.laue):
            reason = f"its regions have the symmetry {self.laue} together"
            return Verdict(
                self.laue, False, None if laue_class(self.laue).is_aperiodic else False, reason
            )
        if answer and 4 * answers[False] > answers[True]:
            reason = f"{answers[True]} regions have {best.laue}, and {answers[False]} lack it"
            return best._replace(is_quasicrystal=None, reason=reason)
        # Several views that show no more leave nothing hidden
        if sum(v.laue == best.laue for v in agreeing) >= max(ENOUGH, len(agreeing) / 2):
            if answer is None and best.laue is not None and order_of(best.laue) < RICH:
                reason = (
                    f"{len(agreeing)} regions show a crystal's symmetry, {best.laue}, and no more"
                )
                return Verdict(best.laue, False, False, reason)
            return best._replace(at_least=False)
        return best
