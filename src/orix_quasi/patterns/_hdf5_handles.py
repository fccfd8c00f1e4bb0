"""Sending a lazy signal's HDF5 dataset to the workers of a cluster.

kikuchipy and HyperSpy put an open h5py dataset in the Dask graph, and h5py
refuses to pickle it. A handle goes in its place, and opens the file by its path.
"""

import copyreg
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np


def open_for_reading(path: str | os.PathLike[str]) -> h5py.File:
    """Open a file, even if it is open elsewhere.

    Another process may hold its lock, and within one process HDF5 demands the
    way of locking with which it was first opened.
    """
    try:
        return h5py.File(path, "r")
    except OSError:
        for locking in (False, True, "best-effort"):
            with suppress(OSError):
                return h5py.File(path, "r", locking=locking)
        raise


@dataclass(frozen=True)
class DatasetHandle:
    """A dataset that is opened for each read, so that no worker keeps the file."""

    path: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        """Return the number of axes."""
        return len(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        with open_for_reading(self.path) as file:
            return file[self.name][key]


def _as_handle(dataset: h5py.Dataset) -> tuple[type, tuple[Any, ...]]:
    path = os.path.abspath(dataset.file.filename)
    if not os.path.exists(path) or not os.path.samestat(
        os.stat(path), os.fstat(dataset.file.id.get_vfd_handle())
    ):
        raise FileNotFoundError(
            f"The workers cannot find {dataset.file.filename}; load it by its absolute path"
        )
    return DatasetHandle, (path, dataset.name, dataset.shape, dataset.dtype)


_lock = threading.Lock()
# What pickled datasets before each of the contexts that are open, in any thread
_replaced: list[Any] = []


@contextmanager
def pickling_datasets() -> Iterator[None]:
    """Let h5py datasets be pickled meanwhile, as handles."""
    with _lock:
        _replaced.append(copyreg.dispatch_table.get(h5py.Dataset))
        copyreg.pickle(h5py.Dataset, _as_handle)
    try:
        yield
    finally:
        with _lock:
            previous = _replaced.pop()
            if previous is None:
                copyreg.dispatch_table.pop(h5py.Dataset, None)
            else:
                copyreg.pickle(h5py.Dataset, previous)
