"""Letting each pattern choose among its candidates."""

import numpy as np

from orix_quasi.matching._candidates import SAME, Candidates, search_all, stacked
from orix_quasi.matching._model import Model
from orix_quasi.matching._search import on_rings
from orix_quasi.matching._variants import variant_table
from orix_quasi.matching._view import COARSE, FINE, Flat, View
from orix_quasi.symmetry import _algebra as alg

FINALISTS = 4
_SEARCH_PEAKS = 10
# A finalist has this share of the best coarse correlation, less so many deviations of noise
_NEAR, _DEVIATIONS = 0.85, 1.5


class Contest:
    """Candidates are screened on coarse pixels, and the few that are left compared on fine."""

    def __init__(self, models: list[Model], view: View, *, variants: bool = True) -> None:
        self.models, self.view = models, view
        self.symmetry = stacked([model.rotations for model in models])
        self.laue = stacked([model.laue for model in models])
        self._variants = variant_table(models) if variants else None

    def _bars(self, leaders: Candidates) -> np.ndarray:
        noise = 1 / np.sqrt(self.view.screens[COARSE].count)
        return _NEAR * leaders.scores[:, 0] - _DEVIATIONS * noise

    def _with_variants(self, flat: Flat, leaders: Candidates, table: Candidates) -> Candidates:
        turns = table.pick(leaders.phases[:, 0])
        quaternions = alg.multiply(turns.quaternions, leaders.quaternions[:, :1])
        variants = Candidates.of(np.where(leaders.phases[:, :1] < 0, -1, turns.phases), quaternions)
        variants.refine(self.models, self.view, flat, COARSE, 4, self._bars(leaders))
        return (leaders + variants).best(FINALISTS, self.symmetry)

    def screened(self, flat: Flat, seeds: Candidates) -> Candidates:
        """Return the seeds, refined and scored on the coarse screen."""
        return seeds.refine(self.models, self.view, flat, COARSE, 4)

    def searched(self, flat: Flat) -> Candidates:
        """Return every phase's best peaks among all orientations, screened."""
        rings, found = on_rings(self.view, flat), []
        for position, model in enumerate(self.models):
            peaks = search_all(model, self.view, flat, rings, _SEARCH_PEAKS)
            found.append(peaks._replace(phases=np.where(peaks.phases < 0, -1, position)))
        return sum(found[1:], found[0])

    def decide(self, flat: Flat, screened: Candidates) -> Candidates:
        """Return each pattern's winner and its best rival (k, 2), with fine correlations."""
        leaders = screened.best(FINALISTS, self.symmetry)
        rows, some = np.arange(len(leaders.phases)), flat
        for _ in range(3 if self._variants else 0):  # A variant that wins has variants too
            before = leaders.pick(rows)
            after = self._with_variants(some, before, self._variants)
            leaders.put(rows, after)
            closeness = np.abs(np.sum(before.quaternions[:, 0] * after.quaternions[:, 0], axis=-1))
            rows = rows[(closeness < np.cos(SAME / 2)) | (before.phases != after.phases)[:, 0]]
            rows = rows[leaders.phases[rows, 0] >= 0]
            if len(rows) == 0:
                break
            some = flat.pick(rows)
        # The others keep their coarse share of the winner's correlation
        far = leaders.scores < self._bars(leaders)[:, None]
        far[:, 0] = False
        shares = leaders.scores / np.maximum(leaders.scores[:, :1], 1e-9)
        finalists = leaders._replace(phases=np.where(far, -1, leaders.phases))
        finalists.refine(self.models, self.view, flat, FINE, 8)
        scores = np.where(far, shares * finalists.scores[:, :1], finalists.scores)
        return leaders._replace(scores=scores).best(2, self.laue)
