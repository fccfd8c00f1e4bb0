"""Which indexed points of a map are neighbours, also across points that are not indexed."""

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._orix._maps import all_phase_ids
from orix_quasi.microstructure._mesh import Mesh


def check_steps(steps: int, name: str) -> int:
    """Return a number of steps, which must be whole and not negative."""
    if not (0 <= steps < np.inf and steps == int(steps)):
        raise ValueError(f"{name} must be a whole number of scan steps from 0 on, not {steps}")
    return int(steps)


def grow(
    pairs: np.ndarray, groups: np.ndarray, is_open: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Grow groups of points into the open points, one layer of neighbours per step.

    ``groups`` (n,) is -1 for a point in none. An open point joins the group that
    most of its neighbours are in. A tie goes to the neighbour that was scanned
    first, which favours neither large nor small groups.

    Return the point that each one descends from, or -1, and the steps from there.
    """
    sources = np.where(groups >= 0, np.arange(len(groups)), -1)
    depths = np.zeros(len(groups), dtype=int)
    pairs = pairs[is_open[pairs].any(axis=1)]
    takers, givers = np.concatenate([pairs, pairs[:, ::-1]]).T
    for step in range(1, steps + 1):
        waiting = is_open[takers] & (sources[takers] < 0)
        takers, givers = takers[waiting], givers[waiting]
        ready = sources[givers] >= 0
        if not ready.any():
            break
        taker, giver = takers[ready].astype(np.int64), givers[ready]
        ballots = taker * len(groups) + groups[sources[giver]]
        _, ballot, votes = np.unique(ballots, return_inverse=True, return_counts=True)
        order = np.lexsort((giver, -votes[ballot], taker))
        winners = order[np.diff(taker[order], prepend=-1) > 0]
        sources[taker[winners]], depths[taker[winners]] = sources[giver[winners]], step
    return sources, depths


def bridge(xmap: CrystalMap, mesh: Mesh, max_gap: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the pairs (k, 2) of indexed points with at most ``max_gap`` others between
    them, their edges (k, 2, xy), and how many are between.
    """
    max_gap = check_steps(max_gap, "max_gap")
    indexed = xmap.is_in_data & (all_phase_ids(xmap) != -1)
    is_open = xmap.is_in_data & ~indexed
    sources, depths = grow(mesh.pairs, np.where(indexed, 0, -1), is_open, (max_gap + 1) // 2)
    first, second = mesh.pairs.T
    pairs, gaps = sources[mesh.pairs], depths[first] + depths[second]
    keep = (pairs[:, 0] >= 0) & (pairs[:, 1] >= 0) & (pairs[:, 0] != pairs[:, 1])
    keep &= gaps <= max_gap
    return (pairs, mesh.edges, gaps) if keep.all() else (pairs[keep], mesh.edges[keep], gaps[keep])
