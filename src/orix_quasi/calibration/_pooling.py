"""Pooling what single patterns say of the geometry, where the patterns of a grain err alike."""

from typing import NamedTuple

import numpy as np

_OUTLIER_SCALE = 3.0  # Standard deviations of a pattern's own value, from which its weight falls
_ROUNDS = 3
_PRIOR_GRAINS = 1.0  # The weight of the usual error of a grain, beside a phase's own scatter


class Grains(NamedTuple):
    """The grain (k,) and the phase (k,) of each pattern."""

    labels: np.ndarray
    phases: np.ndarray


def _grain_variances(
    offsets: np.ndarray, variances: np.ndarray, grains: Grains, usual: float
) -> np.ndarray:
    """Return the variance (k,) between the grains of each pattern's phase, beyond their noise.

    It is large where a model's axial ratio is off, as a quasicrystal's may be.
    """
    firsts = np.unique(grains.labels, return_index=True)[1]
    members = grains.labels[firsts, None] == grains.labels
    noise = 1 / (members @ (1 / variances))
    excess = np.mean((members @ (offsets / variances) * noise) ** 2 - noise, axis=1)
    # A grain with much noise says little of that scatter
    weights = (grains.phases[:, None] == grains.phases[firsts]) / (
        1 + noise.mean(axis=1) / (excess.clip(0) + usual**2)
    )
    found = (weights @ excess + _PRIOR_GRAINS * usual**2) / (weights.sum(axis=1) + _PRIOR_GRAINS)
    return found.clip(usual**2)


def pooled(
    values: np.ndarray, variances: np.ndarray, design: np.ndarray, grains: Grains, usual: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients (d, c) that best give patterns' values (k, c), and their errors.

    This is generalised least squares with an error that each grain's patterns share, of at least
    the ``usual`` size. So a few large grains cannot make their errors look like a drift.
    """
    members = np.unique(grains.labels)[:, None] == grains.labels
    coefficients = np.zeros((design.shape[1], values.shape[1]))
    coefficients[0] = np.median(values, axis=0)
    for _ in range(_ROUNDS):
        offsets = values - design @ coefficients
        between = _grain_variances(offsets, variances, grains, usual)
        squares = np.mean(offsets**2 / (variances + usual**2), axis=1)
        scatter = max(np.median(squares), 1)
        trust = 1 / (1 + squares / (scatter * _OUTLIER_SCALE**2)) ** 2
        weights = trust / variances.T  # (c, k)
        weighted = weights[..., None] * design
        # The more of a grain's patterns, the more of their weight is lost to its one error
        totals = weights @ members.T + members @ (trust / between) / members.sum(axis=1)
        weighted -= weights[..., None] * (members.T @ (members @ weighted / totals[..., None]))
        inverse = np.linalg.pinv(design.T @ weighted, hermitian=True)
        coefficients = np.einsum("cde,cke,kc->dc", inverse, weighted, values)
    scatter = max(np.median(np.mean(offsets**2 / (variances + between[:, None]), axis=1)), 1)
    return coefficients, np.sqrt(scatter * np.abs(np.einsum("cdd->dc", inverse)))
