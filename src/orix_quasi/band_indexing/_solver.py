"""The band indexer as the later packages use it."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from orix.crystal_map import Phase

from orix_quasi._runtime._memory import fingerprint, remembered
from orix_quasi.band_indexing import _search_kernels as kernels
from orix_quasi.band_indexing._fit_kernels import work_array
from orix_quasi.band_indexing._indexer import BandIndexer, _flat
from orix_quasi.band_indexing._library import Library, build_library
from orix_quasi.band_indexing._reflectors import Poles, no_poles
from orix_quasi.band_indexing._solver_kernels import mean_cosines
from orix_quasi.bands._bands import Bands

_REMEMBERED = 64  # Tables of single phases


class BandSolver(BandIndexer):
    """A band indexer that also shows its tables, and proposes solutions of each phase.

    It accepts learnt phases, which have no poles: they get no proposal, match no band, and
    :meth:`index` gives them no point.
    """

    def _check_phases(self) -> None:
        pass

    def with_phases(
        self, phases: dict[int, Phase], families: dict[int, np.ndarray]
    ) -> "BandSolver":
        """Return a like solver of phases that another has taken. Copying them again is slow."""
        solver = BandSolver.__new__(BandSolver)
        for name in ("_tolerance", "_max_chance", "_length_tolerance"):
            setattr(solver, name, getattr(self, name))
        solver._take(phases, families)
        return solver

    @property
    def _positions(self) -> list[int]:
        """Return where the phases that have poles stand among all."""
        return [k for k, i in enumerate(self._phases) if i in self._families]

    @property
    def phases_by_id(self) -> dict[int, Phase]:
        """Return the phases themselves."""
        return self._phases

    @property
    def families(self) -> dict[int, np.ndarray]:
        """Return the families (k, n) of the phases that have any, by id."""
        return self._families

    @property
    def poles(self) -> list[Poles]:
        """Return each phase's distinct poles; those of a learnt phase are empty."""
        known = dict(zip(self._families, self._for_bands[0])) if self._families else {}
        return [known.get(i) or no_poles(phase) for i, phase in self._phases.items()]

    def fits(
        self, bands: Bands, positions: np.ndarray, quaternions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return ``nmatch`` and ``fit`` (k,) under the phases at these positions (k,)."""
        if not self._families:
            return np.zeros(bands.size, dtype=int), np.full(bands.size, 180.0)
        in_library = np.full(len(self._phases) + 1, -1, dtype=np.int32)
        in_library[self._positions] = range(len(self._families))
        counts, cosines = np.zeros(bands.size, dtype=np.int32), np.zeros(bands.size)
        mean_cosines(
            *_flat(bands),
            in_library[positions],
            np.ascontiguousarray(quaternions),
            self._for_bands[1],
            work_array(bands.normals.shape[-2]),
            counts,
            cosines,
        )
        return counts, np.where(counts, np.rad2deg(np.arccos(cosines.clip(max=1))), 180)

    @cached_property
    def _alone(self) -> list[Library]:
        tolerance = np.deg2rad(self._tolerance)

        def library(poles: Poles) -> Library:
            key = fingerprint(poles.vectors, poles.rotations, tolerance)
            return remembered("poles", _REMEMBERED, key, lambda: build_library([poles], tolerance))

        return [library(poles) for poles in self._for_bands[0]] if self._families else []

    def proposals(self, bands: Bands, among: Collection[int] | None = None) -> np.ndarray:
        """Return each phase's two best quaternions (k, phases, 2, 4), zero where it has none.

        ``among`` holds the positions of the phases to try; by default all.
        """
        arrays, size = _flat(bands), bands.size
        found = np.zeros((size, len(self._phases), 2, 4))
        for library, position in zip(self._alone, self._positions):
            if among is not None and position not in among:
                continue
            positions, n_matches = np.empty((2, size), dtype=np.int32)
            best, second = np.zeros((size, 5)), np.zeros((size, 4))
            outputs = positions, best, n_matches, np.zeros((6, size), dtype=np.float32), second
            scratch = work_array(arrays[0].shape[1]), kernels.trial_array(library)
            kernels.index_points(
                *arrays, np.zeros(0, bool), 0, size, library, 1.0, *scratch, *outputs
            )
            found[:, position, 0] = best[:, :4] * (positions >= 0)[:, None]
            found[:, position, 1] = second
        return found
