"""Judging patterns by others that are of a phase beyond doubt, at each one's own blur.

A master errs in the same way on all grains of its phase. So its error on those, folded, predicts
its error on a further grain, unless that is of another phase with a like lattice.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from orix_quasi.pattern_matching._folding import Folded, Folding
from orix_quasi.pattern_matching._improvement import ERRORS, Oriented, regressed
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._regression import Regression, blurred_rows
from orix_quasi.patterns._view import FINE, View

# The least likeness of two grains of one phase. The superalloy's particles reach 0.88 with its
# matrix, to within 0.04.
SAME_PHASE = 0.93
_COMMON = 0.25  # The least share of a pattern that the phase's own must have seen, to judge it
# Share of the standard error that counts for a doubtful grain. More lets the superalloy's
# particles pass for its matrix.
_BENEFIT = 0.5
_BLURS = (0.0, 0.01, 0.014, 0.02)  # In widths of the pattern, up to that of a deformed grain


class Comparison(NamedTuple):
    """How k patterns compare with a phase's own."""

    ratios: (
        np.ndarray
    )  # (k, 2): their highest fit over those's, by the plain and the corrected master
    is_alike: np.ndarray  # Whether the master errs alike on both, or that cannot be told
    predicted: np.ndarray  # The share of each that the master and its usual error explain


def both_fits(
    view: View, model: PreparedMaster, some: Oriented, *others: np.ndarray
) -> tuple[Regression, Regression]:
    """Return the fit of a master without a scan's correction, and with it.

    The second is the finer test. The first still tells where two phases were folded together.
    """
    plain = regressed(view, model.plain, some, *others)
    return plain, plain if model.uncorrected is None else regressed(view, model, some, *others)


def _relative_errors(found: Regression) -> np.ndarray:
    return found.residual / np.linalg.norm(found.simulated, axis=1, keepdims=True).clip(1e-6)


def _breadth(rows: np.ndarray) -> np.ndarray:
    """Return the correlation (k,) of pixels two apart over that of neighbours."""
    far, near = (np.einsum("kn,kn->k", rows[:, lag:], rows[:, :-lag]) for lag in (2, 1))
    return far / near.clip(1e-6)


class _AtOneBlur:
    def __init__(self, view: View, model: PreparedMaster, own: Oriented, blur: float) -> None:
        rows = blurred_rows(view, own.means.rows, blur) if blur else own.means.rows
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-9)
        self._view, self._model = view, model
        self._own, self.breadth = (
            own._replace(means=own.means._replace(rows=rows)),
            np.median(_breadth(rows)),
        )

    @cached_property
    def _fits(self) -> tuple[Regression, Regression]:
        return both_fits(self._view, self._model, self._own)

    def compare(
        self, some: Oriented, others: np.ndarray, reference: Folding, folded: Folded
    ) -> Comparison:
        """Compare where both have seen the sphere: a master's errors lie in a few bands."""
        folding = some.folding(self._view, self._model.laue)
        shares = (seen := folding.seen(folded)).sum(axis=1) / self._view.grids[FINE].n_valid
        can_tell = shares > _COMMON
        seen[~can_tell], shares[~can_tell] = self._view.grids[FINE].pixels[3] > 0, 1
        fits = both_fits(self._view, self._model, some, others, seen)
        ratios = [
            (new.fit + ERRORS * new.error) / np.median(old.fit)
            for new, old in zip(fits, self._fits)
        ]
        errors, theirs = _relative_errors(fits[0]), _relative_errors(self._fits[0])
        own, common, there = folding.compared(errors, reference, theirs)
        own, common = own * shares, common * np.sqrt(shares)
        # The phase's own error, at the strength that suits each pattern, corrects the master
        usual = np.maximum(there[0], reference.shared_power(theirs, pooled=True).max())
        gain = common[0] * (common[0] > ERRORS * common[1]) / usual
        right = 1 + gain * common[0]
        wrong = own[0] - gain * common[0] - _BENEFIT * np.hypot(own[1], 2 * gain * common[1])
        is_alike = (wrong < right * (SAME_PHASE**-2 - 1)) | ~can_tell
        return Comparison(np.transpose(ratios), is_alike, right / (1 + np.sum(errors**2, axis=1)))


class Reference:
    """A master, with some patterns of its ``own`` phase."""

    def __init__(self, view: View, model: PreparedMaster, own: Oriented) -> None:
        self._blurred = [_AtOneBlur(view, model, own, blur) for blur in _BLURS]
        folding = own.folding(view, model.laue)
        self._sphere = folding, folding.fold(own.means.rows)

    def compare(self, some: Oriented, others: np.ndarray) -> Comparison:
        """Compare patterns, beside their neighbours' (k, m, n), with those blurred alike."""
        breadths, count = np.array([each.breadth for each in self._blurred]), len(others)
        nearest = np.abs(_breadth(some.means.rows)[:, None] - breadths).argmin(axis=1)
        result = Comparison(np.zeros((count, 2)), np.zeros(count, dtype=bool), np.zeros(count))
        for level in np.unique(nearest):
            rows = np.flatnonzero(nearest == level)
            for mine, found in zip(
                result, self._blurred[level].compare(some.pick(rows), others[rows], *self._sphere)
            ):
                mine[rows] = found
        return result
