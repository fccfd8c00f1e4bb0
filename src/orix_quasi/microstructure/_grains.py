"""Grains: connected points of one phase and nearly one orientation."""

from dataclasses import dataclass

import numpy as np
from orix.crystal_map import CrystalMap
from orix.quaternion import Rotation
from orix.quaternion.symmetry import C1
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from orix_quasi._orix._maps import best_quaternions
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.microstructure._boundaries import split_contacts
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._misorientation import Equivalence, equivalence


@dataclass(frozen=True, repr=False, eq=False)
class Grains:
    """The g grains of a map, largest first, from :func:`find_grains`.

    Attributes
    ----------
    labels : numpy.ndarray
        The grain of each point in the data, or -1, shape (xmap.size,).
    phase_ids : numpy.ndarray
        Phase of each grain, shape (g,).
    sizes : numpy.ndarray
        Number of points, shape (g,).
    rotations : orix.quaternion.Rotation
        Mean orientation, shape (g,).
    spreads : numpy.ndarray
        Mean angle of the points from that, in degrees, shape (g,).
    """

    labels: np.ndarray
    phase_ids: np.ndarray
    sizes: np.ndarray
    rotations: Rotation
    spreads: np.ndarray

    @property
    def size(self) -> int:
        """Return the number of grains."""
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"Grains, {self.size} of {self.sizes.sum()} points in all"


def _means(
    quaternions: np.ndarray, labels: np.ndarray, relation: Equivalence
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the spread of each label's quaternions, in the labels' order."""
    _, first, labels, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    means = quaternions[first]
    for _ in range(3):
        centre = means[labels]
        aligned = alg.multiply(
            relation.smallest(alg.multiply(quaternions, alg.conjugate(centre))), centre
        )
        moments = np.empty((len(sizes), 4, 4))
        for i, j in zip(*np.tril_indices(4)):
            moments[:, i, j] = np.bincount(labels, aligned[:, i] * aligned[:, j])
        means = means.copy()
        means[sizes > 1] = np.linalg.eigh(moments[sizes > 1])[1][..., -1]
    angles = alg.rotation_angle(alg.multiply(aligned, alg.conjugate(means[labels])))
    return relation.smallest(means), np.rad2deg(np.bincount(labels, angles) / sizes)


def find_grains(xmap: CrystalMap, min_angle: float = 3.0, min_size: int = 1) -> Grains:
    """Group a map's points into grains.

    Parameters
    ----------
    xmap
        A map on any grid. Points that are masked or not indexed are in no
        grain, and connect none.
    min_angle
        Neighbours of one phase are in one grain unless their disorientation
        exceeds this, in degrees.
    min_size
        Smaller groups of points get the label -1.

    Returns
    -------
    Grains
        The grains, with their mean orientations.
    """
    contacts, is_boundary = split_contacts(xmap, min_angle)
    size, links = xmap.is_in_data.size, contacts.points[~is_boundary]
    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(size, size))
    n_groups, groups = connected_components(graph, directed=False)
    groups, ids = groups[xmap.is_in_data], xmap.phase_id
    counts = np.bincount(groups[ids != -1], minlength=n_groups)
    order = np.argsort(-counts, kind="stable")[: np.sum(counts >= max(min_size, 1))]
    numbers = np.full(n_groups, -1)
    numbers[order] = np.arange(len(order))
    labels = numbers[groups]

    phase_ids, spreads, means = (
        np.zeros(len(order), dtype=int),
        np.zeros(len(order)),
        np.ones((len(order), 4)),
    )
    phase_ids[labels[labels >= 0]] = ids[labels >= 0]
    quaternions = best_quaternions(xmap)[xmap.is_in_data]
    for phase_id in np.unique(phase_ids):
        points, grains = (ids == phase_id) & (labels >= 0), phase_ids == phase_id
        relation = equivalence(C1, point_group_of(xmap.phases[int(phase_id)]).laue)
        means[grains], spreads[grains] = _means(quaternions[points], labels[points], relation)
    return Grains(labels, phase_ids, counts[order], Rotation(means), spreads)
