"""Bands from any file that holds them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py

from orix_quasi.bands._bands import Bands
from orix_quasi.io._hdf5 import HDF5_SUFFIXES, load
from orix_quasi.io._osc import read_osc
from orix_quasi.io._table import read_table

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector


def read_bands(
    filename: str | os.PathLike[str],
    detector: EBSDDetector | None = None,
    *,
    shape: tuple[int, ...] | None = None,
    degrees: bool | None = None,
    encoding: str | None = None,
    **kwargs: Any,
) -> Bands:
    """Read bands from an EDAX ``.osc`` file, a text table or a file of :func:`save`.

    Parameters
    ----------
    filename
        A table has one row per band, with the columns ``point, rho, theta`` (as
        in :meth:`Bands.from_lines`) or ``point, nx, ny, nz``, and optionally
        ``weight``, ``x`` and ``y``.
    detector
        Geometry, which lines need. An ``.osc`` file takes the tilts from it, and
        the projection centre only if that is not kikuchipy's default
        (0.5, 0.5, 0.5); else the file's is used. Saved bands are moved to this
        geometry.
    shape
        Shape (ny, nx) of a table's scan, if it has no ``x`` and ``y``.
    degrees
        Whether a table's θ is in degrees. By default as its header or its values
        show.
    encoding
        Of a table. By default it is detected.
    **kwargs
        Further arguments of :class:`Bands`, such as ``step_sizes``.

    Returns
    -------
    Bands
        Of shape (ny, nx) on a rectangular grid, and else (n,).
    """
    path = Path(filename)
    is_osc, is_saved = (
        path.suffix.lower() == ".osc",
        path.suffix.lower() in HDF5_SUFFIXES or h5py.is_hdf5(path),
    )
    if not is_osc and not is_saved:
        return read_table(path, detector, shape, degrees, encoding, kwargs)
    if (shape, degrees, encoding) != (None, None, None) or (is_saved and kwargs):
        raise ValueError(
            f"{path} has its own shape, steps and units; those options are for text tables"
        )
    if is_osc:
        return read_osc(path, detector, kwargs)
    bands = load(path)
    if not isinstance(bands, Bands):
        raise ValueError(f"{path} holds a map, not bands")
    return bands if detector is None or bands.detector is None else bands.with_detector(detector)
