"""The integer combinations of a frame's reciprocal vectors.

They fill space densely, but become a lattice once each gets its component in
perpendicular space. A search is therefore bounded in both spaces.
"""

from __future__ import annotations

import numpy as np

from orix_quasi.crystallography._lattice_search import points_in_balls, reduce_basis

# Relative error up to which a frame typed with few digits counts as exact
TYPING_ERROR = 1e-4
_ROUNDING_ERROR = 1e-8
_BLOCK = 20_000


def centering_basis(centering: str, size: int) -> np.ndarray:
    """Return rows that generate the indices which a centering allows."""
    basis = np.eye(size, dtype=np.int64)
    if centering == "F":  # All of one parity
        basis *= 2
        basis[-1] = 1
    elif centering == "I":  # Even sum
        basis[:, 0] += 1
    return basis


class Module:
    """The vectors ``indices @ reciprocal`` for the indices that ``basis`` generates."""

    def __init__(
        self,
        reciprocal: np.ndarray,
        basis: np.ndarray,
        perpendicular: np.ndarray | None,
    ) -> None:
        size = len(reciprocal)
        sparseness = abs(np.linalg.det(basis)) ** (1 / size)
        shortest = np.linalg.norm(reciprocal, axis=1).min()
        self.reciprocal = reciprocal
        self.unit = shortest * sparseness

        weighted = np.hstack([basis @ reciprocal / (shortest * TYPING_ERROR), basis / 8])
        rows = reduce_basis(weighted) @ basis
        null = np.linalg.norm(rows @ reciprocal, axis=1) < TYPING_ERROR * shortest
        null &= np.linalg.norm(rows, axis=1) < 16
        # Indices that give the zero vector, such as 1110 of a hexagonal frame
        self.relations = rows[null]
        self._generators = rows[~null]

        n_hidden = len(self._generators) - 3
        if perpendicular is None:
            u = np.linalg.svd(np.hstack([reciprocal, self.relations.T]))[0]
            perpendicular = u[:, size - n_hidden :] * np.sqrt(np.sum(reciprocal**2) / 3)
        elif perpendicular.shape != (size, n_hidden) or (
            np.linalg.matrix_rank(np.hstack([reciprocal, perpendicular])) < 3 + n_hidden
        ):
            raise ValueError(
                f"perpendicular must have shape {(size, n_hidden)} and be independent of "
                f"the reciprocal vectors; its shape is {perpendicular.shape}"
            )
        self.perpendicular = perpendicular
        self._hidden_unit = np.linalg.norm(perpendicular, axis=1).max() * sparseness
        self._limits: dict[tuple[float, float], float] = {}

    def canonical(self, indices: np.ndarray) -> np.ndarray:
        """Return one small set of indices (..., n) for each vector."""
        if len(self.relations) == 0:
            return indices
        q, r = np.linalg.qr(self.relations.T)
        for j in range(len(self.relations) - 1, -1, -1):
            multiple = np.floor(indices @ q[:, j] / r[j, j] + 0.5 + 1e-7).astype(np.int64)
            indices = indices - multiple[..., None] * self.relations[j]
        return indices

    def near(
        self, xyz: np.ndarray, distance: float, max_perpendicular: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """List the members near vectors (k, 3): whose (p,), and their indices (p, n)."""
        hidden = max(max_perpendicular, _ROUNDING_ERROR * self.unit)
        embedding = np.hstack([self.reciprocal / distance, self.perpendicular / hidden])
        centers = np.zeros((len(xyz), embedding.shape[1]))
        centers[:, :3] = xyz / distance
        radius = 1.415 if self.perpendicular.size else 1.001
        owner, z = points_in_balls(self._generators @ embedding, centers, radius)
        indices = z @ self._generators
        offsets = (indices @ embedding - centers[owner]) ** 2
        keep = np.maximum(offsets[:, :3].sum(axis=1), offsets[:, 3:].sum(axis=1)) <= 1 + 1e-7
        return owner[keep], self.canonical(indices[keep])

    def unambiguous_limit(self, tolerance: float, ceiling: float = 14.0) -> float:
        """Return a perpendicular length within which no two members can both lie
        within ``tolerance`` of a vector; between 3 and ``ceiling`` frame vectors.
        """
        if not self.perpendicular.size:
            return 0.0
        if (tolerance, ceiling) not in self._limits:
            limit, growth = 3.0, 2 ** (3 / max(self.perpendicular.shape[1], 3))
            while limit < ceiling:
                previous, limit = limit, min(limit * growth, ceiling)
                _, gaps = self.near(np.zeros((1, 3)), 2 * tolerance, 2 * limit * self._hidden_unit)
                lengths = np.linalg.norm(gaps[gaps.any(axis=1)] @ self.perpendicular, axis=1)
                if len(lengths):
                    limit = max(previous, 0.499 * lengths.min() / self._hidden_unit)
                    break
            self._limits[tolerance, ceiling] = limit * self._hidden_unit
        return self._limits[tolerance, ceiling]

    def _nearest(
        self, xyz: np.ndarray, tolerance: float, limit: float
    ) -> tuple[np.ndarray, np.ndarray]:
        indices = np.zeros((len(xyz), len(self.reciprocal)), dtype=np.int64)
        counts = np.zeros(len(xyz), dtype=np.int64)
        for start in range(0, len(xyz), _BLOCK):
            block = slice(start, start + _BLOCK)
            owner, found = self.near(xyz[block], tolerance, limit)
            counts[block] = np.bincount(owner, minlength=len(counts[block]))
            indices[block][owner] = found
        indices[counts != 1] = 0
        return indices, counts

    def find(
        self, xyz: np.ndarray, tolerance: float, limit: float | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return indices (k, n) for vectors (k, 3), and how many members fit each.

        Indices are zero unless exactly one fits. A vector that equals a member
        to rounding error is that member.
        """
        indices = np.zeros((len(xyz), len(self.reciprocal)), dtype=np.int64)
        counts = np.zeros(len(xyz), dtype=np.int64)
        exact = min(_ROUNDING_ERROR * self.unit, tolerance)
        # Past this size, rounding error exceeds the tolerance of an exact match
        todo = np.flatnonzero((np.abs(xyz) < 1e7 * self.unit).all(axis=1))
        for distance, ceiling in ((exact, 100.0), (tolerance, 14.0)):
            if len(todo):
                bound = self.unambiguous_limit(distance, ceiling) if limit is None else limit
                indices[todo], counts[todo] = self._nearest(xyz[todo], distance, bound)
                todo = todo[counts[todo] == 0]
        return indices, counts
