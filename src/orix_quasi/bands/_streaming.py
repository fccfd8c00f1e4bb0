"""Running a detector over patterns in memory, or chunk by chunk through Dask."""

import sys
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np

from orix_quasi._threads import for_each_block, thread_count
from orix_quasi.bands._hdf5_handles import pickling_datasets

# Takes patterns (n, H, W) and which to skip (n,); returns lines (n, m, 3)
Finder = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A chunk or block is short enough for Ctrl-C and long enough to hide its overhead
_MAX_BYTES, _MAX_PATTERNS, _BLOCK_PATTERNS = 64 * 2**20, 4096, 512


def spread(positions: np.ndarray, count: int) -> np.ndarray:
    """Return up to ``count`` of the positions, evenly spaced."""
    return positions[np.unique(np.linspace(0, len(positions) - 1, count).astype(int))]


def take(data: Any, positions: np.ndarray) -> np.ndarray:
    """Return the patterns (k, H, W) at flat positions of a NumPy or Dask array."""
    data = data[None] if data.ndim == 2 else data
    where = np.unravel_index(positions, data.shape[:-2])
    if isinstance(data, np.ndarray):
        return data[where]
    data = _rechunk(data)
    ends = [np.cumsum(sizes) for sizes in data.chunks[:-2]]
    blocks = np.array([np.searchsorted(e, i, side="right") for e, i in zip(ends, where)]).T
    tasks, order, chunks = [], [], data.to_delayed()
    for block in np.unique(blocks, axis=0):
        mine = np.flatnonzero((blocks == block).all(axis=1))
        local = [i[mine] - (e[k - 1] if k else 0) for i, e, k in zip(where, ends, block)]
        tasks.append(dask.delayed(_pick)(chunks[(*block, 0, 0)], *local))
        order.append(mine)
    with pickling_datasets():
        picked = dask.compute(*tasks)
    return np.concatenate(picked)[np.argsort(np.concatenate(order))]


def _pick(chunk: np.ndarray, *where: np.ndarray) -> np.ndarray:
    return np.asarray(chunk)[where]


def _rechunk(data: da.Array) -> da.Array:
    """Return chunks of whole patterns and of a useful size, changing as little as may be."""
    pattern_bytes = data.shape[-1] * data.shape[-2] * data.itemsize
    most = int(np.clip(_MAX_BYTES // pattern_bytes, 1, _MAX_PATTERNS))
    sizes = list(data.chunksize[:-2])
    for axis in range(len(sizes)):  # Split rows first: a file keeps each row together
        while np.prod(sizes) > most and sizes[axis] > 1:
            sizes[axis] = -(-sizes[axis] // 2)
    for axis in reversed(range(len(sizes))):
        while np.prod(sizes) * 8 <= most and sizes[axis] < data.shape[axis]:
            sizes[axis] = min(2 * sizes[axis], data.shape[axis])
    chunks = [old if size == max(old) else size for old, size in zip(data.chunks, sizes)]
    return data.rechunk((*chunks, -1, -1))


def _find_in_chunk(chunk: np.ndarray, skip: np.ndarray, finder: Finder) -> np.ndarray:
    lines = finder(np.asarray(chunk).reshape(-1, *chunk.shape[-2:]), skip.ravel())
    return lines.reshape(*skip.shape, *lines.shape[1:])


def _active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None


def _stream(
    data: da.Array,
    skip: np.ndarray,
    finder: Finder,
    lines: np.ndarray,
    n_threads: int | None,
    on_done: Callable[[int], object],
) -> None:
    """Fill ``lines``. Each task uses one thread, so Dask alone decides how many run."""
    data = _rechunk(data)
    chunks, shared = data.to_delayed(), dask.delayed(finder, pure=False, traverse=False)
    tasks, places = [], {}
    for block, place in zip(
        np.ndindex(data.numblocks), da.core.slices_from_chunks(data.chunks[:-2])
    ):
        if skip[place].all():
            on_done(skip[place].size)
        else:
            tasks.append(dask.delayed(_find_in_chunk)(chunks[block], skip[place], shared))
            places[tasks[-1].key] = place

    def collect(key: Any, result: Any, *_: Any) -> None:
        if key in places:
            lines[places[key]] = result
            on_done(skip[places[key]].size)

    client = _active_client()
    if client is None:
        callbacks = [(None, None, None, collect, None)]
        workers = thread_count(n_threads)
        dask.compute(
            *tasks,
            scheduler="threads",
            num_workers=workers,
            callbacks=callbacks,
            optimize_graph=False,
        )
        return
    with pickling_datasets():
        futures = dict(zip(client.compute(tasks), places))
    try:
        for future in sys.modules["distributed"].as_completed(futures):
            collect(futures[future], future.result())
    finally:
        client.cancel(list(futures))


def find_all(
    data: Any,
    skip: np.ndarray,
    finder: Finder,
    n_bands: int,
    n_threads: int | None,
    on_done: Callable[[int], object],
) -> np.ndarray:
    """Return the lines (..., n_bands, 3) of patterns (..., H, W), reporting progress."""
    if data.ndim == 2:
        return find_all(data[None], skip[None], finder, n_bands, n_threads, on_done)[0]
    lines = np.full((*skip.shape, n_bands, 3), np.nan, dtype=np.float32)
    if not isinstance(data, np.ndarray):
        _stream(data, skip, finder, lines, n_threads, on_done)
        return lines
    flat = data.reshape(-1, *data.shape[-2:]) if data.flags.c_contiguous else None

    def work(block: slice) -> None:
        patterns = take(data, np.arange(block.start, block.stop)) if flat is None else flat[block]
        lines.reshape(-1, n_bands, 3)[block] = finder(patterns, skip.ravel()[block])

    share = -(-skip.size // (32 * thread_count(n_threads))) * 16
    for_each_block(work, skip.size, min(share, _BLOCK_PATTERNS), n_threads, on_done)
    return lines
