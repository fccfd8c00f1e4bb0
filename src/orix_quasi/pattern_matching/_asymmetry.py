"""Fitting the asymmetry of a scan's bands, which ``patterns._asymmetry`` undoes."""

from __future__ import annotations

import numpy as np

from orix_quasi.pattern_matching._candidates import COARSE_STEPS, FINE_STEPS, Candidates
from orix_quasi.pattern_matching._confidence_constants import NOISE_LIMIT
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import COARSE, FINE

_ASYMMETRIES = (0.2, 0.4, 0.6, 0.8)  # Those of real bands; negative if patterns are upside down
_SAMPLE = 32  # Patterns
_GAIN = 1.006  # Factor of the explained variance that each step must gain, to be more than noise
# What a negative asymmetry must gain over its reverse, per unit of its size. Experimental patterns
# gain 0.22 to 0.7, and blurred ones at a slightly wrong centre up to 0.17.
_OVER_REVERSED = 0.2


def fit_asymmetry(
    scan: Scan,
    raw: tuple[np.ndarray, np.ndarray, np.ndarray],
    models: list[PreparedMaster],
    seeds: Candidates,
) -> Scan:
    """Return the scan with the asymmetry under which patterns, as ``Scan.read`` gives, fit best."""
    some = spread(np.arange(len(seeds.phases)), _SAMPLE)
    raw, seeds = (raw[0][some], raw[1][some], raw[2][some]), seeds.pick(some)

    def explained(asymmetry: float) -> float:
        nonlocal seeds
        view = scan.replace(asymmetry=asymmetry).view()
        corrected = view.correct(Batch(view.layout), *raw)
        if asymmetry == 0:
            seeds.refine(models, view, corrected, COARSE, COARSE_STEPS)
            seeds = seeds.best(1, np.zeros((len(models), 1, 4)))
        scores = seeds.refine(models, view, corrected, FINE, FINE_STEPS).scores
        return np.sum(np.maximum(scores**2 - NOISE_LIMIT**2 / view.grids[FINE].n_valid, 0))

    best, reached = 0.0, explained(0.0)
    for sign in (1, -1):
        for asymmetry in _ASYMMETRIES if best == 0 else ():
            if (height := explained(sign * asymmetry)) <= _GAIN * reached:
                break
            best, reached = sign * asymmetry, height
    # The filter also smooths, which helps blurred patterns whatever its sign
    is_true = best == 0 or reached > max(_GAIN, 1 - _OVER_REVERSED * best) * explained(-best)
    return scan.replace(asymmetry=best if is_true else 0.0)
