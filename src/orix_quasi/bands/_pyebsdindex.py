"""Band detection by PyEBSDIndex, an optional extra."""

import importlib
import os
import threading
from types import ModuleType

import numba
import numpy as np

# Its kernels use numba's thread pool, which not every platform lets two threads enter
_LOCK = threading.Lock()


def import_pyebsdindex(module: str = "band_detect") -> ModuleType:
    """Import a module of PyEBSDIndex, undoing its change to numba's cache folder.

    Left in place, that change can crash orix's cached functions.
    """
    before = os.environ.get("NUMBA_CACHE_DIR")
    try:
        return importlib.import_module(f"pyebsdindex.{module}")
    except ImportError as error:
        raise ImportError(
            "This needs PyEBSDIndex: pip install 'orix-quasi[pyebsdindex]'"
        ) from error
    finally:
        os.environ.pop("NUMBA_CACHE_DIR", None)
        if before is not None:
            os.environ["NUMBA_CACHE_DIR"] = before
        numba.core.config.reload_config()


def find_lines(
    patterns: np.ndarray, skip: np.ndarray, signal_mask: np.ndarray | None, n_bands: int
) -> np.ndarray:
    """Return ρ, θ and strength (n, n_bands, 3) as the Radon detector does."""
    lines = np.full((len(patterns), n_bands, 3), np.nan, dtype=np.float32)
    used = np.ones(patterns.shape[1:], dtype=bool) if signal_mask is None else ~signal_mask
    pixels = patterns[:, used]
    wanted = ~skip & np.isfinite(pixels).all(axis=1) & (pixels.max(axis=1) > pixels.min(axis=1))
    if not wanted.any():
        return lines
    with _LOCK:
        # The filter settings are those of PyEBSDIndex's own indexer
        detector = import_pyebsdindex().BandDetect(
            patDim=used.shape,
            tSigma=1.0,
            rSigma=1.2,
            rhoMaskFrac=0.15,
            nBands=n_bands,
            **({} if signal_mask is None else {"patternmask": used.astype(np.int32)}),
        )
        found = detector.find_bands(
            np.where(used, patterns[wanted], 0).astype(np.float32), chunksize=128
        )
    table = np.stack([found["rho"], found["theta"], found["max"]], axis=-1)
    lines[wanted] = np.where(((found["valid"] > 0) & (found["max"] > 0))[..., None], table, np.nan)
    return lines
