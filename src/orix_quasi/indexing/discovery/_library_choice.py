"""Choosing, among candidate phases, those that some patterns are of."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.indexing.discovery._pool import Choice, Pool
from orix_quasi.pattern_matching._band_widths import (
    ANY_ENERGY,
    CLOSE,
    MAY_OVERTAKE,
    WidthFit,
)
from orix_quasi.pattern_matching._candidates import COARSE_STEPS, FINE_STEPS, Candidates, search_all
from orix_quasi.pattern_matching._confidence import ConfidenceModel
from orix_quasi.pattern_matching._confidence_constants import NOISE_LIMIT
from orix_quasi.pattern_matching._improvement import (
    ERRORS,
    NEAR_USUAL,
    SIMULATED_LIKENESS,
    TWO_BEAM_LIKENESS,
    Oriented,
    highest_likeness,
    regressed,
    symmetric_share,
    usual_fit,
)
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._ranking import Ranker
from orix_quasi.pattern_matching._regression import Means
from orix_quasi.pattern_matching._search import on_rings
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import COARSE, FINE, CorrectedPatterns, View

_COMPARED = 12  # The best patterns of a phase, on which it meets its rivals
_PEAKS = 12  # Of a search, which are refined on the coarse grid
_REFINED = 4  # Of those, on the fine one
_OWN_WIDTHS = range(-3, 2)  # Steps by which two beams miss the energy that another phase has told
_SMALL_CELL = 150.0  # In Å³: between an ordered close packing (Ni3Sn, 103) and a Laves phase (202)
_AS_SYMMETRIC = 0.86  # Of other phases' share. Right ones have 0.89 or more, and corundum 0.84.
_BLOCH_GAIN = 0.1  # The most likeness that Bloch waves have added to a right phase's
# Phases of one structure type differ by little but their bands' widths. They tie within this share
# of the correlation at a known energy, and always at an unknown one.
_TIE_OF_TYPE = 0.04
_TIE_OF_QUASICRYSTALS = 0.08  # Their models are rough

Scores = dict[int, np.ndarray]  # By phase, each pattern's correlation (k,)


class Patterns(NamedTuple):
    """k patterns, each of which stands for some points."""

    view: View
    means: Means
    corrected: CorrectedPatterns
    sizes: np.ndarray
    power: np.ndarray  # (k, 2), of the known phases, as in ``Explanations``


def searched(model: PreparedMaster, view: View, corrected: CorrectedPatterns) -> Candidates:
    """Return each pattern's two best (k, 2) of all orientations, as phase 0."""
    peaks = search_all(model, view, corrected, on_rings(view, corrected), _PEAKS)
    best = peaks.best(_REFINED, model.laue[None]).refine([model], view, corrected, FINE, FINE_STEPS)
    return best.best(2, model.laue[None])


class LibraryChoice:
    """Compares a pool's phases with patterns, from solutions (k, c) that are nearly right.

    Of two that tie, the earlier in the pool leads.
    """

    def __init__(
        self,
        pool: Pool,
        patterns: Patterns,
        seeds: Candidates,
        steps: int | None,
        symmetric: float = 0.0,
    ) -> None:
        """Take the ``steps`` of the energy that other phases have told, if any have.

        ``symmetric`` is the share of their patterns that has their symmetry.
        """
        self._symmetric = symmetric
        self._masters = pool.phases.masters._replace(steps=steps or 0)
        self._patterns, self._seeds, self._types = patterns, seeds, pool.types
        self._n_given = pool.n_given
        self._present, self._tuned = set[int](), set[int]()  # The latter have their best widths
        self._knows_energy = steps is not None or self._masters.given_energy is not None
        offered = np.unique(seeds.phases[seeds.phases >= 0]).tolist()
        self._found = {i: self._solved(self._masters, i) for i in offered}
        self._noise = NOISE_LIMIT / np.sqrt(patterns.view.grids[FINE].n_valid)

    @property
    def _widths(self) -> range:
        return _OWN_WIDTHS if self._knows_energy else ANY_ENERGY

    def _solved(self, masters: Masters, position: int) -> Candidates:
        """Return each pattern's best solution (k, 1) of one phase, as phase 0."""
        view, corrected = self._patterns.view, self._patterns.corrected
        model, mine = masters.model(position, view.optics), self._seeds.phases == position
        seeds = Candidates.of(np.where(mine, 0, -1), self._seeds.quaternions)
        best = seeds.refine([model], view, corrected, COARSE, COARSE_STEPS).best(
            1, model.laue[None]
        )
        return best.refine([model], view, corrected, FINE, FINE_STEPS)

    def _oriented(self, found: Candidates, rows: np.ndarray) -> Oriented:
        return Oriented(
            self._patterns.means, self._patterns.corrected.rays, found.quaternions[:, 0]
        ).pick(rows)

    def _with_higher_symmetry(self, scores: Scores) -> Scores:
        """Return the scores, less the crystals' for patterns that have a quasicrystal's symmetry.

        A quasicrystal's rough model can lose to its approximant's exact one. It wins if the part
        of the pattern that has its symmetry is more than that crystal explains.
        """
        view, masters = self._patterns.view, self._masters
        crystals = [i for i in scores if not is_quasicrystal(masters.phases[i])]
        for position in sorted(scores.keys() - crystals) if crystals else ():
            table = np.array([scores[i] for i in crystals])
            best, own = table.max(axis=0), scores[position]
            for crystal in np.unique(table.argmax(axis=0)):
                rows = (table.argmax(axis=0) == crystal) & (own > self._noise)
                if len(
                    rows := np.flatnonzero(rows & (own < best) & (own**2 > MAY_OVERTAKE * best**2))
                ):
                    model, theirs = (
                        masters.model(crystals[crystal], view.optics),
                        self._found[crystals[crystal]],
                    )
                    explained = np.sum(
                        regressed(view, model, self._oriented(theirs, rows)).simulated ** 2, 1
                    )
                    some = self._oriented(self._found[position], rows)
                    folding = some.folding(view, masters.each[position].groups[1])
                    symmetric, error = folding.shared_power(some.means.rows)
                    for i in crystals:
                        scores[i][rows[symmetric - error > explained]] = 0
        return scores

    def _contest(self, fit: WidthFit, rivals: list[int]) -> tuple[Masters, int, list[int]]:
        """Return the rivals' masters at their best widths, the winner, and those that it ties."""
        masters, by_type = self._masters, dict[tuple[object, ...], list[int]]()
        for i in sorted(rivals):
            mates = by_type.setdefault(self._types[i], [])
            if not mates or masters.given_energy or is_quasicrystal(masters.phases[i]):
                masters = fit.with_width(fit.with_option(masters, i), i, self._widths)
                masters = fit.with_period(masters, i, [i])
                mates.append(i)
        best = fit.winner(masters, sum(by_type.values(), []), self._widths)
        mates, compared, margin = by_type[self._types[best]], masters, _TIE_OF_QUASICRYSTALS
        if len(mates) > 1 and all(masters.each[i].bands.is_exact for i in mates):
            compared, margin = masters.changed(mates, bloch=True, width=0), _TIE_OF_TYPE
        heights = np.sqrt([fit.explained(compared, i) for i in mates])
        beaten = {i for i, height in zip(mates, heights) if height < (1 - margin) * heights.max()}
        winner = min({*mates} - beaten)
        tie = [i for i, kind in enumerate(self._types) if kind == self._types[best] and i > winner]
        return (
            masters,
            winner,
            [i for i in tie if i not in beaten and len(masters.phases[i].structure)],
        )

    def likeness(self, masters: Masters, position: int, some: Oriented) -> float:
        """Return the highest correlation that some patterns allow a master with the true one."""
        view = self._patterns.view
        found = regressed(view, masters.model(position, view.optics), some)
        folding = some.folding(view, masters.each[position].groups[1])
        return float(highest_likeness(folding, found, pooled=True)[0])

    def _is_alike(self, masters: Masters, position: int, fit: WidthFit, some: Oriented) -> bool:
        """Return whether a crystal's master has no more errors than a simulation has."""
        # Less is asked of a phase that the user expects
        least = TWO_BEAM_LIKENESS if position < self._n_given else SIMULATED_LIKENESS
        shortfall, master = least - self.likeness(masters, position, some), masters.each[position]
        if not (0 < shortfall < _BLOCH_GAIN and master.bands.is_exact):
            return shortfall <= 0
        better = fit.with_bloch_waves(masters, position, self._widths)
        # Cubic and close-packed structures share their bands' places, and larger cells do not
        phase = masters.phases[position]
        if phase.point_group.system != "cubic" and phase.structure.lattice.volume > _SMALL_CELL:
            least = TWO_BEAM_LIKENESS
        return self.likeness(better, position, some) >= least

    def _explained(
        self, masters: Masters, position: int, fit: WidthFit, found: Candidates, rows: np.ndarray
    ) -> np.ndarray:
        """Return those of some patterns that are of a phase, with these solutions (k, 1)."""
        view, corrected = self._patterns.view, self._patterns.corrected
        model = masters.model(position, view.optics)
        if len(rows := rows[found.scores[rows, 0] > self._noise]) == 0:
            return rows
        fitted = regressed(view, model, self._oriented(found, rows))
        is_better = np.sum(fitted.simulated**2, axis=1) > self._patterns.power[rows, 0]
        if not is_better.any():
            return rows[:0]
        usual = usual_fit(fitted.fit[is_better], fitted.error[is_better])
        # Each orientation shows other errors of a master, so the best alone would flatter it
        rows = rows[is_better & (fitted.fit + ERRORS * fitted.error > NEAR_USUAL * usual)]
        best = spread(rows, _COMPARED)
        ranking = Ranker([model], view).thorough(
            corrected.pick(best), found.pick(best), search=True
        )
        evidence = ConfidenceModel([model], [None], view)(
            corrected.pick(best), ranking, searched=True
        )
        passes = bool(np.mean((evidence.excess > 0) & (evidence.odds > 0)) >= 1 / 2)
        if passes and not is_quasicrystal(masters.phases[position]):
            some = self._oriented(found, best)._replace(quaternions=ranking.quaternions[:, 0])
            # What the instrument leaves symmetric is the same for all phases. So one that falls
            # short of it has lower symmetry than this master, as corundum has than magnesium.
            share = symmetric_share(some.folding(view, model.laue), regressed(view, model, some))
            passes = share > _AS_SYMMETRIC * self._symmetric
            if passes := passes and self._is_alike(masters, position, fit, some):
                self._symmetric = max(self._symmetric, share)
        return rows if passes else rows[:0]

    def _leader(
        self, scores: Scores, is_open: np.ndarray, least: int
    ) -> tuple[list[int], np.ndarray] | None:
        """Return the open patterns of the phase that wins most, and its rivals for them."""
        sizes, taken = self._patterns.sizes, {self._types[i] for i in self._present}
        positions = [i for i in scores if i in self._present or self._types[i] not in taken]
        # A further phase must be clearly better than those that there already are
        table = np.array(
            [scores[i] / np.sqrt(CLOSE if i in self._present else 1) for i in positions]
        )
        wins = (table == table.max(axis=0)) & (table > self._noise) & is_open
        wins &= (wins @ sizes >= least)[:, None] & np.array(
            [[i not in self._tuned] for i in positions]
        )
        if not wins.any():
            return None
        leader = int(np.argmax((wins * table**2) @ sizes))
        won = np.flatnonzero(wins[leader])
        won = won[np.argsort(-table[leader, won], kind="stable")]
        heights = np.array([np.sum(scores[i][won[:_COMPARED]] ** 2) for i in positions])
        kinds = {
            self._types[i] for i in np.array(positions)[heights > MAY_OVERTAKE * heights[leader]]
        }
        return [i for i in positions if self._types[i] in kinds], won

    def _note(self, masters: Masters, position: int, found: Candidates, scores: Scores) -> None:
        """Take a phase as present, at its best width. The first tells the energy."""
        self._present.add(position)
        self._tuned.add(position)
        self._found[position] = found
        if not self._knows_energy and masters.each[position].bands.is_exact:
            steps = masters.steps + masters.each[position].width
            self._masters, self._knows_energy = self._masters._replace(steps=steps), True
            self._found |= {i: self._solved(self._masters, i) for i in scores.keys() - self._tuned}
        for i, old in scores.items():
            scores[i] = np.where(old > 0, self._found[i].scores[:, 0], 0)

    def choose(self, listed: Collection[int], least: int) -> list[Choice]:
        """Return the phases, beside the ``listed`` ones, that each explain at least some points."""
        view, sizes, chosen = self._patterns.view, self._patterns.sizes, list[Choice]()
        scores = self._with_higher_symmetry(
            {i: f.scores[:, 0].copy() for i, f in self._found.items()}
        )
        is_open, self._present = np.ones(len(sizes), dtype=bool), set(listed)
        while scores and (contest := self._leader(scores, is_open, least)):
            (rivals, won), best = contest, contest[1][:_COMPARED]
            fit = WidthFit(view, self._patterns.corrected.pick(best), self._seeds.pick(best))
            masters, winner, tie = self._contest(fit, rivals)
            enough = CLOSE * fit.explained(masters, winner)
            winner = next(
                (i for i in rivals if i in self._present and fit.explained(masters, i) > enough),
                winner,
            )
            found, is_open[best] = self._solved(masters, winner), False
            if winner not in self._present:
                mine = self._explained(masters, winner, fit, found, won)
                if sizes[mine].sum() < least:
                    # Those that fit no better than the ones compared would fail as they did
                    is_open[won[found.scores[won, 0] <= found.scores[best, 0].max()]] = False
                    continue
                chosen.append(Choice(winner, tie, mine))
            self._note(masters, winner, found, scores)
        return chosen
