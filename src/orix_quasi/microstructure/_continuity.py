"""Choosing among equivalent orientations, so that they change smoothly within grains."""

import numpy as np
from orix.crystal_map import CrystalMap
from orix.quaternion import Symmetry
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from orix_quasi._orix._maps import best_quaternions
from orix_quasi.microstructure._boundaries import split_contacts
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._kernels import nearest_quaternion
from orix_quasi.symmetry._misorientation import IDENTITY

# Programs draw grain boundaries from an angle of their own, up to this many degrees
_LOW_ANGLE = 15.0
_MAX_GAP = 20


def _parents(size: int, links: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Return each point's parent in a forest of the smallest angles; ``size`` for a root."""
    links = np.sort(links, axis=1)
    once = np.unique(links[:, 0] * size + links[:, 1], return_index=True)[1]
    shape = size + 1, size + 1
    # SciPy takes a weight of 0 for no link
    graph = coo_array((angles[once] + 1, tuple(links[once].T.astype(np.int32))), shape=shape)
    forest = minimum_spanning_tree(graph)
    trees = connected_components(forest, directed=False)[1][:size]
    roots = np.unique(trees, return_index=True)[1].astype(np.int32)
    ties = coo_array((np.ones(len(roots)), (np.full_like(roots, size), roots)), shape=shape)
    parents = breadth_first_order(forest + ties, size, directed=False)[1]
    parents[size] = size
    return parents


def continuous_quaternions(xmap: CrystalMap, groups: dict[int, Symmetry]) -> np.ndarray:
    """Return the quaternions (n, 4) of all points, with those of some phases replaced by
    equivalents under their groups, such that similar neighbours are close as plain rotations.

    Each point takes the equivalent nearest to a neighbour's, so a grain may bend by any angle.
    """
    quaternions = best_quaternions(xmap).copy()
    size = len(quaternions)
    contacts, is_boundary = split_contacts(xmap, _LOW_ANGLE, _MAX_GAP)
    links = ~is_boundary & np.isin(contacts.phase_ids[:, 0], list(groups))
    parents = _parents(size, contacts.points[links].astype(np.int64), contacts.angles[links])
    targets = np.append(quaternions, [IDENTITY], axis=0)[parents]
    for phase_id, group in groups.items():
        points = xmap.id[xmap.phase_id == phase_id]
        operations = np.ascontiguousarray(group.data[~group.improper])
        products = alg.multiply(operations[:, None], operations).reshape(-1, 4)
        table = nearest_quaternion(products, operations).reshape(len(operations), -1)
        # The operation that takes each point to its parent, then to ever more distant ancestors
        which = np.full(size + 1, np.abs(operations[:, 0]).argmax())
        turns = alg.multiply(targets[points], alg.conjugate(quaternions[points]))
        which[points], above = nearest_quaternion(turns, operations), parents
        while (above[points] != size).any():
            which, above = table[which[above], which], above[above]
        quaternions[points] = alg.multiply(operations[which[points]], quaternions[points])
    return quaternions
