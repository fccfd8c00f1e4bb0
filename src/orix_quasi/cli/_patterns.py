"""Opening a file of patterns without reading it into memory."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np


class _Mapped:
    """A memory map that Dask can slice but not copy."""

    def __init__(self, array: np.memmap) -> None:
        self._array = array
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.asarray(self._array[key])


def load_patterns(path: Path) -> Any:
    """Return a file's lazy signal.

    kikuchipy hands .up1, .up2 and .ebsp files to Dask as memory maps, and Dask
    copies those whole. That is prevented here.
    """
    import hyperspy.api as hs
    import kikuchipy as kp

    from_array = da.from_array

    def without_copy(array: Any, *args: Any, **kwargs: Any) -> da.Array:
        if isinstance(array, np.memmap) and array.ndim > 2 and not args and not kwargs:
            return from_array(_Mapped(array), ("auto",) * (array.ndim - 2) + (-1, -1), name=False)
        return from_array(array, *args, **kwargs)

    da.from_array = without_copy  # type: ignore[assignment]
    try:
        signal = (hs if path.suffix in (".hspy", ".zspy") else kp).load(path, lazy=True)
    except Exception as error:  # Each of its readers fails in its own way
        raise ValueError(f"Cannot read {path} as patterns or bands: {error}") from error
    finally:
        da.from_array = from_array
    if not isinstance(signal, kp.signals.EBSD):
        raise ValueError(f"{path} holds no EBSD patterns")
    return signal
