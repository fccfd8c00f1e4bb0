"""Fitting the beam's energy, and each phase's band width, to a sample of a scan.

Widths are counted in steps of 7%. Cubic phases have their bands in the same places, so one can
pass for another at a false energy: rivals are therefore compared each at its own best.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from orix_quasi.crystallography._phase_symmetry import is_axial
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._confidence import smoothness
from orix_quasi.pattern_matching._masters import Master, Masters
from orix_quasi.pattern_matching._ranking import explained_variance
from orix_quasi.patterns._view import FINE, CorrectedPatterns, View

ANY_ENERGY = range(-5, 11)  # Steps of the wavelength from the usual energy's, for 40 to 5 keV
# Steps from the energy that other phases have told, which two beams put a little too high
_TOLD = range(-1, 3)
# Axial quasicrystals of one family differ by some per cent in their axial ratio. An error of 5%
# turns a grain by up to 2°.
_PERIOD_STEP = 1.012
_PERIODS = range(-6, 7)  # Steps
_WORTH_A_STEP = 1.002  # Factor of the explained variance; noise would choose a smaller gain
_ABSENT = 0.02  # Share of what its rivals explain, below which a phase is absent
# Shares of the variance that a phase explains. From the first, at the same energy, a rival may
# overtake it at another. From the second, two beams cannot decide: on real nickel, silicon ties.
MAY_OVERTAKE = 0.5
CLOSE = 0.8
_MOST_RIVALS = 2
# Share of the patterns' smoothness that a phase must explain to be worth Bloch waves. On the
# superalloy nickel explains 0.55, and unrelated phases up to 0.35.
_FAIR = 0.38
_CHEAP_BLOCH = 12  # Rotations from which a sector is small enough to solve on trial


def has_cheap_bloch_waves(master: Master) -> bool:
    """Return whether a phase's Bloch waves are known, and take about a second."""
    return master.bands.is_exact and len(master.groups[1]) >= _CHEAP_BLOCH


def _climb(height: Callable[[int], float], steps: range, strides: tuple[int, ...]) -> int:
    """Return the top of the hill on which 0 lies."""
    best = 0
    for stride in (sign * stride for stride in strides for sign in (1, -1)):
        while best + stride in steps and height(best + stride) > _WORTH_A_STEP * height(best):
            best += stride
    return best


class WidthFit:
    """Fits masters to k corrected patterns, from solutions (k, c) that are nearly right."""

    def __init__(self, view: View, corrected: CorrectedPatterns, seeds: Candidates) -> None:
        self._optics, self._trial = view.optics, partial(explained_variance, view, corrected, seeds)
        self._bands = float(smoothness(view, corrected.rows[FINE]).sum())
        self._known: dict[tuple[bytes, ...], np.ndarray] = {}

    def shown(self, masters: Masters, among: Collection[int]) -> np.ndarray:
        """Return the variance (phases,) that each explains, where only some compete."""
        positions = range(len(masters.each))
        models = [masters.model(i, self._optics) if i in among else None for i in positions]
        key = tuple(b"" if model is None else model.key for model in models)
        if key not in self._known:
            self._known[key] = self._trial(models)
        return self._known[key]

    def explained(self, masters: Masters, *among: int) -> float:
        """Return the variance that some phases explain together."""
        return float(self.shown(masters, among).sum())

    def with_option(self, masters: Masters, position: int) -> Masters:
        """Return the masters with one phase's best two-beam model."""
        count = len(masters.each[position].bands.options)
        options = [masters.changed([position], option=k) for k in range(count)]
        heights = [self.explained(option, position) for option in options] if count > 1 else [0.0]
        return options[_climb(heights.__getitem__, range(count), (1,))]

    def with_period(self, masters: Masters, position: int, among: Collection[int]) -> Masters:
        """Return the masters with an axial quasicrystal's best period, where some phases compete.

        An approximant among them keeps its own patterns, which would pull the period their way.
        """
        if not is_axial(masters.each[position].phase):
            return masters

        def at(step: int) -> Masters:
            return masters.changed([position], period=round(_PERIOD_STEP**step, 4))

        return at(_climb(lambda step: self.explained(at(step), *among), _PERIODS, (2, 1)))

    def with_width(self, masters: Masters, position: int, widths: range) -> Masters:
        """Return the masters with one phase's best width, found from the one that it has."""
        master = masters.each[position]

        def at(step: int) -> Masters:
            return masters.changed([position], width=master.width + step)

        steps = range(widths.start - master.width, widths.stop - master.width)
        strides = (1,) if master.bloch else (2, 1)
        return at(_climb(lambda step: self.explained(at(step), position), steps, strides))

    def with_bloch_waves(self, masters: Masters, position: int, widths: range) -> Masters:
        """Return the masters with Bloch waves for one phase, at its best width."""
        widths = range(widths.start + 1, widths.stop + 1)  # Two beams put the energy too high
        width = int(np.clip(masters.each[position].width + 1, widths.start, widths.stop - 1))
        return self.with_width(
            masters.changed([position], bloch=True, width=width), position, widths
        )

    def winner(self, masters: Masters, rivals: list[int], widths: range) -> int:
        """Return which phase explains most, of some that each have their best two-beam width."""
        heights = {i: self.explained(masters, i) for i in rivals}
        close = [i for i in rivals if heights[i] >= CLOSE * max(heights.values())]
        is_fair = max(heights.values()) > _FAIR * self._bands
        if (
            len(close) > 1
            and is_fair
            and all(has_cheap_bloch_waves(masters.each[i]) for i in close)
        ):
            heights = {
                i: self.explained(self.with_bloch_waves(masters, i, widths), i) for i in close
            }
        return max(heights, key=heights.__getitem__)

    def _with_energy(self, masters: Masters, surest: list[int], absent: list[int]) -> Masters:
        """Return the masters at the energy that the surest phases tell, or their better rival."""
        least = MAY_OVERTAKE * self.explained(masters._replace(steps=0), surest[0])
        heights = {i: self.explained(masters._replace(steps=0), i) for i in absent}
        rivals = sorted((i for i in absent if heights[i] > least), key=lambda i: -heights[i])
        if rivals := [surest[0], *rivals[:_MOST_RIVALS]] * bool(rivals):
            alone = masters._replace(steps=0)
            for i in rivals:
                alone = self.with_width(alone, i, ANY_ENERGY)
            if (winner := self.winner(alone, rivals, ANY_ENERGY)) != surest[0]:
                return masters._replace(steps=alone.each[winner].width)

        def height(steps: int) -> float:
            return self.explained(masters._replace(steps=steps), *surest)

        return masters._replace(steps=_climb(height, ANY_ENERGY, (2, 1)))

    def fit(self, masters: Masters) -> Masters:
        """Choose the energy, and the doubtful widths and lattices, that explain most.

        Phases that are already fitted stay as they are, unless a surer one tells another energy.
        """
        everything, before = range(len(masters.each)), masters.fitted
        doubts = {i: len(m.bands.widths) for i, m in enumerate(masters.each) if m.is_simulated}

        def present() -> list[int]:
            shown = self.shown(masters, everything)
            return [int(i) for i in np.argsort(-shown) if shown[i] > 0]

        simulated = [i for i in present() if i in doubts and not masters.each[i].bloch]
        for i in set(simulated) - before:
            masters = self.with_option(masters, i)
        least = min((doubts[i] for i in simulated), default=0)
        is_surer = all(least < doubts.get(i, np.inf) for i in before)
        if masters.given_energy is None and simulated and is_surer:
            surest, shown = (
                [i for i in simulated if doubts[i] == least],
                self.shown(masters, everything),
            )
            absent = [i for i in doubts if doubts[i] == least and shown[i] < shown[surest[0]] / 4]
            masters, before = self._with_energy(masters, surest[:2], absent), set()
            masters = masters.changed(simulated, width=0, correction=None)
        shown_now = present()
        for i in shown_now:
            if i in doubts and i not in before and not masters.each[i].bloch:
                masters = self.with_width(masters, i, masters.each[i].bands.widths)
                masters = self.with_period(masters, i, shown_now)
        return masters.changed(shown_now, fitted=True)

    def separated(self, masters: Masters, rivals: Collection[int]) -> Masters:
        """Return the masters with Bloch waves for these phases, unless one's atoms are unknown."""
        among = [i for i in sorted(rivals) if masters.each[i].given is None]
        chosen = [masters.each[i] for i in among]
        if not all(m.bands.is_exact for m in chosen) or all(m.bloch for m in chosen):
            return masters
        masters = masters.changed(among, bloch=True, width=0, correction=None)
        if masters.given_energy is not None or len(rivals) == 1:
            return masters
        widths = range(ANY_ENERGY.start - masters.steps, ANY_ENERGY.stop - masters.steps)
        if any(masters.each[i].bands.is_exact for i in masters.fitted - {*rivals}):
            widths = _TOLD
        own = {i: self.with_width(masters, i, widths).each[i].width for i in among}
        between = range(min(own.values()), max(own.values()) + 1)
        options = [masters.changed(among, width=width) for width in between]
        masters = max(options, key=lambda option: self.explained(option, *among))
        # Those that seem absent compete at their best, since the energy may be false
        shown = self.shown(masters, rivals)
        for i in among:
            if shown[i] < _ABSENT * shown.sum():
                masters = masters.changed([i], width=own[i])
        return masters
