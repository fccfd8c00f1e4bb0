"""Improving a simulated master by a scan's own patterns, and measuring how far off a master is.

What a master gets wrong repeats under the phase's symmetry. Noise, blemishes and a neighbour's
bands do not. So the residuals are folded: their mean corrects the master, and their power says how
like the true one it is, on pixels that took no part in each other's fit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._folding import SEEN, Folding
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._regression import Means, Regression, regress
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import FINE, View
from orix_quasi.symmetry import _algebra as alg

# The least likeness of a simulated master with its own crystal; see benchmarks/likeness.py. Right
# phases reach 0.92 with Bloch waves, experimental ones too, and other structures 0.89 at most.
SIMULATED_LIKENESS = 0.9
TWO_BEAM_LIKENESS = 0.84  # The same with two beams only
# An instrument's faults lower that likeness too. They show as a fit below this share of it, and
# each further share is allowed for with this factor, up to a limit. The superalloy's fit is 0.7 of
# its likeness, which is 0.87.
_FAULTLESS = 0.88
_PER_FAULT = 0.4
_MOST_ALLOWED = 0.1
ERRORS = 2.0  # A measurement counts against a phase only beyond this number of standard errors
_ONE_GRAIN = np.deg2rad(5.0)  # Patterns within this angle show the same part of a master
_COVERED = 0.9  # Share of the sphere that must be seen, so that no orientation is favoured
_LAYERS = 1.5  # Of distinct pixels, all over that share: no grain may be its own only witness
_MOST_FOLDED = 32  # Patterns
_USUAL_QUANTILE = 0.85  # Of a phase's fits. Overlaps and other phases lie below it.
AS_USUAL = 0.95  # Share of that fit within which a simulation's errors scatter the orientations
NEAR_USUAL = 0.88  # The same share for the grains of one phase, blurred and small ones too
_WORTHWHILE = 0.08  # The least power of a correction, over the master's; it gains 4% in correlation


class Oriented(NamedTuple):
    """k mean patterns of one phase."""

    means: Means
    rays: np.ndarray  # (k, 3, 3)
    quaternions: np.ndarray  # (k, 4)

    def pick(self, which: np.ndarray) -> Oriented:
        """Return some of them."""
        return Oriented(self.means.pick(which), self.rays[which], self.quaternions[which])

    def folding(self, view: View, laue: np.ndarray) -> Folding:
        """Return where their pixels lie in the fundamental sector."""
        return Folding(view, self.rays, self.quaternions, laue)


def same_orientation(
    quaternions: np.ndarray, laue: np.ndarray, angle: float = _ONE_GRAIN
) -> np.ndarray:
    """Return for each orientation (k, 4) the first that is within an angle of it, in radians."""
    images = alg.multiply(laue[:, None], quaternions)
    return (np.abs(images @ quaternions.T).max(axis=0) > np.cos(angle / 2)).argmax(axis=1)


def regressed(
    view: View, model: PreparedMaster, solved: Oriented, *others: np.ndarray | None
) -> Regression:
    """Return the fit of a master to patterns; the other arguments are those of ``regress``."""
    quaternions = np.ascontiguousarray(solved.quaternions)
    return regress(view, solved.means, model.simulated(view, solved.rays, quaternions), *others)


def usual_fit(fits: np.ndarray, errors: np.ndarray) -> float:
    """Return how well a master fits its own phase, from patterns (k,) that may not all be of it."""
    return float(np.quantile(fits - errors, _USUAL_QUANTILE))


def fit_as_usual(fits: np.ndarray, errors: np.ndarray, usual: np.ndarray | float) -> np.ndarray:
    """Return which patterns (k,) fit as well as the phase's own do."""
    return fits + ERRORS * errors >= AS_USUAL * usual


def highest_likeness(folding: Folding, found: Regression, *, pooled: bool = False) -> np.ndarray:
    """Return the highest correlation (k,) that patterns allow a master with the true one.

    It is 1 or more where they are too noisy to tell, or have no equivalent directions in view. If
    ``pooled``, all patterns give one value (1,).
    """
    each = np.array([np.sum(found.simulated**2, axis=1), found.fit])
    right, fit = each.mean(axis=1, keepdims=True) if pooled else each
    wrong, error = folding.shared_power(found.residual, pooled=pooled)
    likeness = np.sqrt((right + 1e-12) / (right + (wrong - ERRORS * error).clip(0) + 1e-12))
    return likeness + np.clip(_PER_FAULT * (_FAULTLESS - fit / likeness), 0, _MOST_ALLOWED)


def symmetric_share(folding: Folding, found: Regression) -> float:
    """Return the share of patterns' amplitude that has a phase's symmetry, whatever its master."""
    right, wrong = (
        np.sum(found.simulated**2, axis=1).mean(),
        folding.shared_power(found.residual, pooled=True),
    )
    return float(found.fit.mean() * np.sqrt(1 + max(wrong[0, 0], 0) / (right + 1e-12)))


def _correction(view: View, model: PreparedMaster, solved: Oriented) -> np.ndarray | None:
    """Return the upper hemisphere (n, n) to add to a master of unit variance.

    It is None if it would gain little, or leave gaps.
    """
    solved = solved.pick(spread(np.arange(len(solved.rays)), _MOST_FOLDED))
    rows, folding, count = (
        solved.means.rows,
        solved.folding(view, model.laue),
        view.grids[FINE].n_valid,
    )
    simulated = model.plain.rendered(view, solved.rays, np.ascontiguousarray(solved.quaternions))
    simulated /= np.sqrt(np.mean(np.sum(simulated**2, axis=1)) / count)
    gains = np.einsum("kn,kn->k", rows, simulated) / np.einsum("kn,kn->k", simulated, simulated)
    residuals = rows / gains[:, None] - simulated
    wrong, error = folding.shared_power(residuals, pooled=True)[:, 0] / count
    if wrong - ERRORS * error < _WORTHWHILE:
        return None
    grains = same_orientation(solved.quaternions, model.laue)
    weights = 1 / np.bincount(grains)[grains]
    # Wiener's weight: each place is drawn towards the simulation by its noise over that error. The
    # noise is all that does not repeat, and a blemish does not average out within one orientation.
    means = (np.unique(grains)[:, None] == grains) * weights @ residuals
    noise = np.mean(np.sum(means**2, axis=1)) / count - wrong
    folded = folding.fold(residuals, weights, max(noise / wrong, SEEN))
    return (
        folded.mean[0].astype(np.float16) if np.mean(folded.layers > _LAYERS) > _COVERED else None
    )


def improved(
    masters: Masters, view: View, means: Means, rays: np.ndarray, found: Candidates
) -> Masters:
    """Return the masters, corrected by patterns (k,) whose solutions (k, 1) are beyond doubt.

    Only those that fit as usual take part, so that a phase of a like lattice stays out.
    """
    for position in np.unique(found.phases[found.phases >= 0]):
        master, model = masters.each[position], masters.model(position, view.optics).plain
        if not master.is_simulated:
            continue
        mine = np.flatnonzero(found.phases[:, 0] == position)
        solved = Oriented(means, rays, found.quaternions[:, 0]).pick(spread(mine, 2 * _MOST_FOLDED))
        fit = regressed(view, model, solved)
        own = fit_as_usual(fit.fit, fit.error, usual_fit(fit.fit, fit.error))
        masters = masters.changed([position], correction=_correction(view, model, solved.pick(own)))
    return masters
