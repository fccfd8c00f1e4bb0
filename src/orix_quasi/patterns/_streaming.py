"""Running a job over blocks or tiles of patterns, in memory or through Dask."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dask
import dask.array as da
import numpy as np
from tqdm.auto import tqdm

from orix_quasi._runtime._progress import progress_bar
from orix_quasi._runtime._schedulers import active_client
from orix_quasi._runtime._threads import for_each_block, thread_count
from orix_quasi.patterns._hdf5_handles import check_length, open_files, pickling_datasets

# Takes patterns (n, H, W), which to skip (n,) and any further arrays (n, ...); returns (n, ...)
Job = Callable[..., np.ndarray]

# A chunk or block is short enough for Ctrl-C and long enough to hide its overhead
_MAX_BYTES, _MAX_PATTERNS, _BLOCK_PATTERNS = 64 * 2**20, 4096, 512
# A tile's points: enough to hide its overhead, and few enough that a small map has _TILES
_SMALLEST_TILE, _LARGEST_TILE, _TILES = 384, 4096, 8
# A file keeps each row of the scan together, so a whole row of tiles may be read at once
_STRIP_BYTES = 2**28


def spread(positions: np.ndarray, count: int) -> np.ndarray:
    """Return up to ``count`` of the positions, evenly spaced."""
    return positions[np.unique(np.linspace(0, len(positions) - 1, count).astype(int))]


def take(data: Any, positions: np.ndarray) -> np.ndarray:
    """Return the patterns (k, H, W) at flat positions of a NumPy or Dask array."""
    data = data[None] if data.ndim == 2 else data
    where = np.unravel_index(positions, data.shape[:-2])
    if isinstance(data, np.ndarray):
        return data[where]
    if data.numblocks[-2:] != (1, 1):
        data = _rechunk(data)
    ends = [np.cumsum(sizes) for sizes in data.chunks[:-2]]
    blocks = np.array([np.searchsorted(e, i, side="right") for e, i in zip(ends, where)]).T
    tasks, order, chunks = [], [], data.to_delayed(optimize_graph=False)
    for block in np.unique(blocks, axis=0):
        mine = np.flatnonzero((blocks == block).all(axis=1))
        local = [i[mine] - (e[k - 1] if k else 0) for i, e, k in zip(where, ends, block)]
        tasks.append(dask.delayed(_pick)(chunks[(*block, 0, 0)], *local))
        order.append(mine)
    with pickling_datasets(), _naming_cut_files(data):
        picked = dask.compute(*tasks)
    return np.concatenate(picked)[np.argsort(np.concatenate(order))]


@contextmanager
def _naming_cut_files(data: da.Array) -> Iterator[Callable[[], None]]:
    """Yield a check that the files which an array keeps open are whole, and make it at the end."""
    files = open_files(data)

    def check() -> None:
        for file in files:
            check_length(file)

    try:
        yield check
    except Exception:  # A cut file may be its cause
        check()
        raise
    check()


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


def _run_chunk(job: Job, chunk: np.ndarray, skip: np.ndarray, *extras: np.ndarray) -> np.ndarray:
    flat = (a.reshape(skip.size, *a.shape[skip.ndim :]) for a in (np.asarray(chunk), skip, *extras))
    result = job(*flat)
    return result.reshape(*skip.shape, *result.shape[1:])


def _compute(tasks: list[Any], collect: Callable[..., None], n_threads: int | None) -> None:
    """Run tasks on the active cluster, or else in threads, and collect each key and result."""
    client = active_client()
    if client is None:
        dask.compute(
            *tasks,
            scheduler="threads",
            num_workers=thread_count(n_threads),
            callbacks=[(None, None, None, collect, None)],
            optimize_graph=False,
        )
        return
    with pickling_datasets():
        futures = dict(zip(client.compute(tasks), (task.key for task in tasks)))
    try:
        for future in sys.modules["distributed"].as_completed(futures):
            collect(futures[future], future.result())
    finally:
        client.cancel(list(futures))


def _stream(
    data: da.Array,
    skip: np.ndarray,
    job: Job,
    results: np.ndarray,
    n_threads: int | None,
    on_done: Callable[[int], object],
    extras: tuple[np.ndarray, ...],
) -> None:
    """Fill ``results``. Each task uses one thread, so Dask alone decides how many run."""
    chunks, shared = data.to_delayed(), dask.delayed(job, pure=False, traverse=False)
    tasks, places = [], {}
    for block, place in zip(
        np.ndindex(data.numblocks), da.core.slices_from_chunks(data.chunks[:-2])
    ):
        if skip[place].all():
            on_done(skip[place].size)
        else:
            parts = (values[place] for values in (skip, *extras))
            tasks.append(dask.delayed(_run_chunk)(shared, chunks[block], *parts))
            places[tasks[-1].key] = place

    with _naming_cut_files(data) as check_files:

        def collect(key: Any, result: Any, *_: Any) -> None:
            if key in places:
                check_files()
                results[places[key]] = result
                on_done(skip[places[key]].size)

        _compute(tasks, collect, n_threads)


def progress(label: str, data: Any, show: bool | None) -> tqdm:
    """Return a bar over patterns (..., H, W). By default it shows if they are lazy or slow."""
    delay = 3 if isinstance(data, np.ndarray) else 0
    return progress_bar(label, "patterns", int(np.prod(data.shape[:-2])), show, delay)


def run_over(
    data: Any,
    skip: np.ndarray,
    job: Job,
    results: np.ndarray,
    n_threads: int | None,
    on_done: Callable[[int], object],
    extras: tuple[np.ndarray, ...] = (),
    block_size: int = _BLOCK_PATTERNS,
) -> None:
    """Fill ``results`` with a job's for patterns (..., H, W), reporting progress.

    ``skip``, ``results`` and ``extras`` start with the scan's axes. Where a whole
    block is skipped, its patterns are not read and its results stay as they are.
    """
    if data.ndim == 2:
        data, skip, results = data[None], skip[None], results[None]
        extras = tuple(values[None] for values in extras)
    if not isinstance(data, np.ndarray):
        _stream(_rechunk(data), skip, job, results, n_threads, on_done, extras)
        return
    flat = data.reshape(-1, *data.shape[-2:]) if data.flags.c_contiguous else None
    target, *parts = (a.reshape(skip.size, *a.shape[skip.ndim :]) for a in (results, skip, *extras))

    def work(block: slice) -> None:
        if parts[0][block].all():
            return
        patterns = take(data, np.arange(block.start, block.stop)) if flat is None else flat[block]
        target[block] = job(patterns, *(values[block] for values in parts))

    share = -(-skip.size // (32 * thread_count(n_threads))) * 16
    for_each_block(work, skip.size, min(share, block_size), n_threads, on_done)


def tiles_of(data: Any) -> tuple[tuple[int, ...], ...]:
    """Return the tiles' sizes along each axis of a scan (..., H, W), whatever its chunks."""
    *shape, height, width = data.shape
    pattern_bytes = height * width * data.itemsize
    points = int(np.clip(np.prod(shape) // _TILES, _SMALLEST_TILE, _LARGEST_TILE))
    sizes = [points := max(min(points, _MAX_BYTES // pattern_bytes), 1)]
    if len(shape) == 2:
        rows = max(int(np.sqrt(points)), points // shape[1])
        rows = min(rows, shape[0], max(_STRIP_BYTES // (pattern_bytes * shape[1]), 2))
        rows = -(-shape[0] // -(-shape[0] // rows))  # Of equal tiles
        sizes = [rows, max(points // rows, 1)]
    counts = [-(-n // size) for n, size in zip(shape, sizes)]
    # Of an odd number, the last would leave every other core idle
    counts[-1] += bool(np.prod(counts) % 2 and 1 < counts[-1] < shape[-1])
    ends = (np.linspace(0, n, count + 1).astype(int) for n, count in zip(shape, counts))
    return tuple(tuple(np.diff(each).tolist()) for each in ends)


def run_over_tiles(
    data: Any,
    skip: np.ndarray,
    job: Job,
    results: np.ndarray,
    n_threads: int | None,
    on_done: Callable[[int], object],
    extras: tuple[np.ndarray, ...],
) -> None:
    """Do as :func:`run_over`, but give the job neighbouring patterns, in tiles that are fixed."""
    if data.ndim == 2:
        run_over(data, skip, job, results, n_threads, on_done, extras)
        return
    tiles = tiles_of(data)
    if not isinstance(data, np.ndarray):
        _stream(data.rechunk((*tiles, -1, -1)), skip, job, results, n_threads, on_done, extras)
        return
    places = da.core.slices_from_chunks(tiles)
    sizes = (skip[place].size for place in places)

    def work(block: slice) -> None:
        if not skip[place := places[block.start]].all():
            results[place] = _run_chunk(job, *(a[place] for a in (data, skip, *extras)))

    for_each_block(work, len(places), 1, n_threads, lambda _: on_done(next(sizes)))
