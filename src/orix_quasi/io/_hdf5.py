"""Saving and loading maps and bands without loss."""

import json
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import orix.io
from orix.crystal_map import CrystalMap

from orix_quasi.bands._bands import Bands
from orix_quasi.io._ang import write_ang
from orix_quasi.io._atomic import replacing
from orix_quasi.io._band_group import read_band_group, write_band_group
from orix_quasi.io._map_group import read_map, write_map

GROUP = "orix_quasi"
FORMAT_VERSION = 1
HDF5_SUFFIXES = (".h5", ".hdf5")
MAP_SUFFIXES = (*HDF5_SUFFIXES, ".ang")


class _NewerFormatError(ValueError):
    pass


def _read_array(dataset: h5py.Dataset, file_size: int) -> np.ndarray:
    # Nothing is compressed, so a larger size is false
    if dataset.nbytes > file_size:
        raise ValueError(f"{dataset.name} claims {dataset.nbytes} bytes, more than the file has")
    return (
        np.asarray(dataset.asstr()[()], dtype=str)
        if dataset.dtype.kind == "O"
        else np.asarray(dataset[()])
    )


def stored_kind(path: Path) -> str | None:
    """Return "map" or "bands" for a file of :func:`save`, and None for any other."""
    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        return str(file[GROUP].attrs.get("kind")) if GROUP in file else None


def save(
    filename: str | os.PathLike[str], data: CrystalMap | Bands, *, overwrite: bool = False
) -> None:
    """Save a map or bands. The file is written whole or not at all.

    Parameters
    ----------
    filename
        An ``.h5`` or ``.hdf5`` file keeps everything, and ``orix.io.load`` opens
        a map's too. An ``.ang`` file keeps a map's orientations, phases' names
        and proper point groups, ``fit``, ``confidence`` and ``pq``.
    data
        The map or the bands.
    overwrite
        Whether to replace an existing file.

    Raises
    ------
    FileExistsError
        If the file exists and ``overwrite`` is False.
    """
    path = Path(filename)
    if not isinstance(data, CrystalMap | Bands):
        raise TypeError(f"Can save a CrystalMap or Bands, not {type(data).__name__}")
    suffixes = HDF5_SUFFIXES if isinstance(data, Bands) else MAP_SUFFIXES
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path} must end in one of {', '.join(suffixes)}")
    with replacing(path, overwrite) as temporary:
        if path.suffix.lower() == ".ang":
            write_ang(temporary, data)
            return
        with h5py.File(temporary, "w") as file:
            group = file.create_group(GROUP)
            group.attrs["version"] = FORMAT_VERSION
            group.attrs["kind"] = "bands" if isinstance(data, Bands) else "map"
            header = (
                write_band_group(group, data)
                if isinstance(data, Bands)
                else write_map(file, group, data)
            )
            group["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)


def load(filename: str | os.PathLike[str]) -> Any:
    """Load a map or bands.

    Parameters
    ----------
    filename
        A file of :func:`save`, or any map that ``orix.io.load`` reads.

    Returns
    -------
    orix.crystal_map.CrystalMap or Bands
        What was saved.

    Raises
    ------
    ValueError
        If the file is corrupt, or has a newer format version.
    """
    path = Path(filename)
    size = path.stat().st_size
    try:
        if path.suffix.lower() in HDF5_SUFFIXES and not h5py.is_hdf5(path):
            raise ValueError("byte 0 does not start an HDF5 file")
        kind = stored_kind(path)
        if kind is None:
            return orix.io.load(
                path, **({"autogen_names": False} if path.suffix.lower() == ".ang" else {})
            )
        with h5py.File(path, "r") as file:
            version = int(file[GROUP].attrs["version"])
            if version > FORMAT_VERSION:
                raise _NewerFormatError(
                    f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
                    "this orix-quasi reads; upgrade orix-quasi"
                )
            arrays = {name: _read_array(dataset, size) for name, dataset in file[GROUP].items()}
        header = json.loads(arrays["header"].tobytes())
        return {"map": read_map, "bands": read_band_group}[kind](arrays, header)
    except (_NewerFormatError, PermissionError):
        raise
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        AttributeError,
        IndexError,
        RuntimeError,
    ) as error:
        raise ValueError(
            f"{path} is corrupt, cut short or no file of a map or bands: {error}"
        ) from error
