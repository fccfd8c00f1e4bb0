"""The evidence on a phase's patterns: their agreement with themselves, and their strain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orix_quasi.pattern_symmetry._classify import SymmetryTest
from orix_quasi.pattern_symmetry._evidence import Code, Evidence, Verdicts, put
from orix_quasi.pattern_symmetry._judge import judge
from orix_quasi.pattern_symmetry._overlaps import Overlaps
from orix_quasi.pattern_symmetry.phason._fit import StrainFitter
from orix_quasi.pattern_symmetry.phason._model import PhasonModel
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._view import FINE, CorrectedPatterns, View
from orix_quasi.symmetry import _algebra as alg


class Probes(NamedTuple):
    """k sets of raw patterns, each of which is tested as its mean."""

    patterns: np.ndarray  # (n, H, W), set by set
    pc: np.ndarray  # (n, 3)
    sizes: np.ndarray  # (k,)
    quaternions: np.ndarray  # (k, 4), in the detector's sample axes
    hosts: Probes | None = None  # The best multiple of each one's mean is subtracted

    def part(self, block: slice) -> Probes:
        """Return some consecutive sets."""
        mine = slice(self.sizes[: block.start].sum(), self.sizes[: block.stop].sum())
        own = self.patterns[mine], self.pc[mine], self.sizes[block], self.quaternions[block]
        return Probes(*own, self.hosts and self.hosts.part(block))

    def means(self, view: View) -> CorrectedPatterns:
        """Return the mean of each set's corrected patterns."""
        skip = np.zeros(len(self.pc), dtype=bool)
        each = view.correct(Batch(view.layout), self.patterns, skip, self.pc)
        rows, rays = (
            np.array([part.mean(axis=0) for part in np.split(values, self.sizes.cumsum()[:-1])])
            for values in (each.rows[FINE], each.rays)
        )
        if self.hosts:
            host = self.hosts.means(view).rows[FINE]
            rows -= host * (np.sum(rows * host, axis=1) / (np.sum(host**2, axis=1) + 1e-9))[:, None]
        return CorrectedPatterns((rows,), rays)


class Examiner:
    """Examines a scan's patterns for the rotations ``group`` (g, 3, 3) of one phase.

    Their agreement is measured at about ``size`` pixels across. The strain is always fitted at
    the size that indexing uses, so that it does not depend on who asks.
    """

    def __init__(self, scan: Scan, group: np.ndarray, model: PhasonModel | None, size: int) -> None:
        self.model, self.test = model, SymmetryTest(Overlaps(scan.view(size)), group)
        self._fitter = None if model is None else StrainFitter(model, scan.view())

    def blank(self, count: int) -> Evidence:
        """Return the evidence of patterns that are not tested."""
        return Evidence.blank(count, 0 if self.model is None else self.model.turns.shape[-1])

    def judge(self, evidence: Evidence) -> Verdicts:
        """Return the verdicts on this phase's evidence."""
        is_uneven = self._fitter is not None and self._fitter.is_uneven
        return judge(evidence, self.test.group, self.model, is_uneven=is_uneven)

    @staticmethod
    def _images(view: View, probes: Probes, means: CorrectedPatterns) -> tuple[np.ndarray, ...]:
        """Return means as images (k, h, w), and the maps (k, 3, 3) from pixels to the crystal."""
        images = np.nan_to_num([view.grids[FINE].image(row) for row in means.rows[FINE]])
        return images, alg.to_matrices(probes.quaternions) @ means.rays

    def calibrate(self, probes: Probes) -> None:
        """Fit the detector's remaining faults to some good patterns, and undo them from now on."""
        if self._fitter is not None:
            view, test = self._fitter.view, self.test
            faults = self._fitter.calibrate(*self._images(view, probes, probes.means(view)))
            self.test = SymmetryTest(Overlaps(test.overlaps.view, faults), test.group)

    def __call__(self, probes: Probes, with_strain: np.ndarray) -> Evidence:
        """Return what probes show, with the strain of those that a mask (k,) marks."""
        evidence, means = self.blank(len(probes.sizes)), probes.means(self.test.overlaps.view)
        put(evidence, slice(None), self.test(means, probes.quaternions, with_strain))
        rows = np.flatnonzero(with_strain & (evidence.code != Code.REFUTED))
        if self._fitter is not None and len(rows):
            view = self._fitter.view
            if view.layout.binning != self.test.overlaps.view.layout.binning:
                means = probes.means(view)
            images, to_crystal = self._images(view, probes, means)
            for i in rows:
                evidence.strain[i], evidence.covariance[i] = self._fitter(images[i], to_crystal[i])
        return evidence
