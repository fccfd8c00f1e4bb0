"""Sending a lazy signal's HDF5 dataset to the workers of a cluster.

kikuchipy and HyperSpy put an open h5py dataset in the Dask graph, and h5py
refuses to pickle it. A handle goes in its place, and opens the file by its path.
"""

import copyreg
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np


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
        try:
            file = h5py.File(self.path, "r")
        except BlockingIOError:  # The signal's own process holds it open for writing
            file = h5py.File(self.path, "r", locking=False)
        with file:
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


@contextmanager
def pickling_datasets() -> Iterator[None]:
    """Let h5py datasets be pickled meanwhile, as handles."""
    previous = copyreg.dispatch_table.get(h5py.Dataset)
    copyreg.pickle(h5py.Dataset, _as_handle)
    try:
        yield
    finally:
        del copyreg.dispatch_table[h5py.Dataset]
        if previous is not None:
            copyreg.pickle(h5py.Dataset, previous)
