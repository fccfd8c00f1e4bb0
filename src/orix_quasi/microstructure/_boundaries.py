"""Boundaries between neighbouring points."""

from dataclasses import dataclass

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._orix._maps import all_phase_ids, best_quaternions
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.microstructure._neighbors import indexed_neighbors
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._misorientation import equivalence


@dataclass(frozen=True, repr=False, eq=False)
class Boundaries:
    """The k segments between neighbouring points, from :func:`find_boundaries`.

    Attributes
    ----------
    points : numpy.ndarray
        The ``id`` in the map of the point on either side, shape (k, 2).
    phase_ids : numpy.ndarray
        Their phases, the lower id first, shape (k, 2).
    angles : numpy.ndarray
        Their disorientation in degrees, shape (k,), also between two phases.
    segments : numpy.ndarray
        x and y of both ends in the scan's unit, shape (k, 2, 2).
    """

    points: np.ndarray
    phase_ids: np.ndarray
    angles: np.ndarray
    segments: np.ndarray

    @property
    def size(self) -> int:
        """Return the number of segments."""
        return len(self.angles)

    def __getitem__(self, key: np.ndarray | slice) -> "Boundaries":
        """Return the segments that a mask, index array or slice picks."""
        return Boundaries(
            self.points[key], self.phase_ids[key], self.angles[key], self.segments[key]
        )

    def __repr__(self) -> str:
        return f"Boundaries of {self.size} segments"

    def _between(self, first: int, second: int) -> "Boundaries":
        return self[(self.phase_ids == sorted([first, second])).all(axis=1)]


def turns(xmap: CrystalMap, points: np.ndarray) -> np.ndarray:
    """Return the quaternions from the first to the second crystal of pairs (k, 2)."""
    quaternions = best_quaternions(xmap)
    return alg.multiply(quaternions[points[:, 1]], alg.conjugate(quaternions[points[:, 0]]))


def split_contacts(xmap: CrystalMap, min_angle: float) -> tuple[Boundaries, np.ndarray]:
    """Return all contacts of indexed points, and which of them are boundaries."""
    if not min_angle >= 0:
        raise ValueError(f"min_angle must be at least 0 degrees, not {min_angle}")
    points, segments = indexed_neighbors(xmap)
    swap = all_phase_ids(xmap)[points[:, 0]] > all_phase_ids(xmap)[points[:, 1]]
    points[swap] = points[swap, ::-1]
    phase_ids, angles = all_phase_ids(xmap)[points], np.zeros(len(points))
    ids = np.unique(phase_ids)
    groups = {i: point_group_of(xmap.phases[int(i)]).laue for i in ids}
    for first, second in ids[np.column_stack(np.triu_indices(len(ids)))]:
        mine = (phase_ids[:, 0] == first) & (phase_ids[:, 1] == second)
        relation = equivalence(groups[first], groups[second])
        angles[mine] = np.rad2deg(relation.angle(turns(xmap, points[mine])))
    is_boundary = (angles > min_angle + 1e-9) | (phase_ids[:, 0] != phase_ids[:, 1])
    return Boundaries(points, phase_ids, angles, segments), is_boundary


def find_boundaries(xmap: CrystalMap, min_angle: float = 3.0) -> Boundaries:
    """Find the boundaries between grains and between phases.

    Parameters
    ----------
    xmap
        A map on any grid. Points that are masked or not indexed have no
        boundaries. Each phase has the symmetry of its Laue group.
    min_angle
        Neighbours of one phase have a boundary if their disorientation exceeds
        this, in degrees. Neighbours of two phases always do.

    Returns
    -------
    Boundaries
        One segment per pair of neighbouring points.
    """
    contacts, is_boundary = split_contacts(xmap, min_angle)
    return contacts[is_boundary]
