"""Detection and indexing in one call."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

from orix.crystal_map import CrystalMap, Phase, PhaseList

from orix_quasi.bands._detect import detect_bands, detector_of
from orix_quasi.indexing._indexer import BandIndexer

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD


def split_options(
    phases: Phase | PhaseList | list[Phase], options: dict[str, Any]
) -> tuple[BandIndexer, dict[str, Any]]:
    """Return the indexer that some keyword arguments describe, and the others."""
    names = inspect.signature(BandIndexer).parameters
    indexer = BandIndexer(phases, **{k: v for k, v in options.items() if k in names})
    return indexer, {k: v for k, v in options.items() if k not in names}


def hough_indexing(
    signal: EBSD,
    phases: Phase | PhaseList | list[Phase],
    detector: EBSDDetector | None = None,
    **kwargs: Any,
) -> CrystalMap:
    """Detect the bands in every pattern and index them.

    Parameters
    ----------
    signal
        An ``EBSD`` or ``LazyEBSD`` with up to two navigation axes.
    phases
        A phase, a ``PhaseList`` or a list of phases, periodic or not.
    detector
        By default the signal's.
    **kwargs
        Arguments of :class:`BandIndexer` and of :func:`detect_bands`.

    Returns
    -------
    orix.crystal_map.CrystalMap
        A map as from :meth:`BandIndexer.index`, on the signal's grid. Its
        ``indexing_settings`` hold ``method`` and ``n_bands`` too, and can be
        passed to this function again.
    """
    indexer, options = split_options(phases, kwargs)
    bands = detect_bands(signal, detector_of(signal, detector), **options)
    xmap = indexer.index(bands, n_threads=options.get("n_threads"))
    xmap.indexing_settings |= {
        "method": options.get("method", "radon"),
        "n_bands": bands.normals.shape[-2],
    }
    return xmap
