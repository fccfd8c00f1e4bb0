"""Reduction of a lattice basis, and listing of the lattice points in a ball."""

import numpy as np

MAX_POINTS = 5_000_000


def reduce_basis(basis: np.ndarray) -> np.ndarray:
    """Return the unimodular U that makes the rows of ``U @ basis`` short (LLL)."""
    size = len(basis)
    transform = np.eye(size, dtype=np.int64)
    k = 1
    while k < size:
        r = np.linalg.qr((transform[: k + 1] @ basis).T).R
        for j in range(k - 1, -1, -1):
            multiple = round(r[j, k] / r[j, j])
            transform[k] -= multiple * transform[j]
            r[:, k] -= multiple * r[:, j]
        if r[k, k] ** 2 + r[k - 1, k] ** 2 < 0.75 * r[k - 1, k - 1] ** 2:
            transform[[k - 1, k]] = transform[[k, k - 1]]
            k = max(k - 1, 1)
        else:
            k += 1
    return transform


def points_in_balls(
    basis: np.ndarray, centers: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """List the integer z for which ``z @ basis`` is within a radius of a centre.

    This is the Fincke-Pohst search, run for all centres (k, r) at once. It
    returns each point's centre (p,), in rising order, and its z (p, r).
    """
    transform = reduce_basis(basis)
    q, r = np.linalg.qr((transform @ basis).T)
    owner = np.arange(len(centers))
    remainder = centers @ q
    budget = np.full(len(centers), radius**2)
    z = np.zeros(centers.shape, dtype=np.int64)
    for level in range(len(basis) - 1, -1, -1):
        middle = remainder[:, level] / r[level, level]
        reach = np.sqrt(np.maximum(budget, 0)) / abs(r[level, level])
        low = np.ceil(middle - reach)
        counts = np.floor(middle + reach) - low + 1
        if counts.sum() > MAX_POINTS:
            raise ValueError(
                f"The search covers more than {MAX_POINTS} reflections; narrow the "
                "tolerance or the limits on spacing and perpendicular component"
            )
        counts = counts.astype(np.int64)
        parent = np.repeat(np.arange(len(counts)), counts)
        value = low[parent] + np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        owner, z = owner[parent], z[parent]
        z[:, level] = value
        remainder = remainder[parent] - value[:, None] * r[:, level]
        budget = budget[parent] - remainder[:, level] ** 2
    return owner, z @ transform
