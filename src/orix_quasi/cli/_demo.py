"""``orix-quasi demo``: simulate a polycrystal, index it, and draw it."""

import itertools
import multiprocessing
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from orix_quasi.bands._bands import Bands
from orix_quasi.bands._radon import find_lines
from orix_quasi.cli._report import check_outputs, print_summary, write_outputs
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.indexing._hough import hough_indexing
from orix_quasi.indexing._indexer import BandIndexer
from orix_quasi.patterns._layout import layout_for
from orix_quasi.simulation._polycrystal import simulate_scan


def _free_name() -> Path:
    names = (Path(f"orix_quasi_demo{f'_{n}' * (n > 1)}.h5") for n in itertools.count(1))
    return next(p for p in names if not p.exists() and not p.with_suffix(".png").exists())


def _compile_kernels(phase: QuasiPhase) -> None:
    find_lines(np.zeros((1, 60, 60), np.uint8), np.zeros(1, bool), layout_for((60, 60), None), 3)
    BandIndexer(phase).index(Bands(np.eye(3)))


@contextmanager
def _compiling_meanwhile(phase: QuasiPhase) -> Iterator[None]:
    """Fill numba's cache with our kernels on another core, where forking is safe."""
    if sys.platform != "linux" or threading.active_count() > 1:
        yield
        return
    child = multiprocessing.get_context("fork").Process(
        target=_compile_kernels, args=(phase,), daemon=True
    )
    child.start()
    yield
    child.join()


def run(args: Namespace) -> None:
    """Run the command."""
    output = args.output or (Path("orix_quasi_demo.h5") if args.overwrite else _free_name())
    check_outputs(output, args.overwrite)
    # The lattice of icosahedrite (Bindi et al., 2011), without its superstructure
    phase = QuasiPhase.icosahedral("i-AlCuFe (simulated)", a6d=6.32)
    print("Simulating 120 x 160 noisy icosahedral patterns (a first run compiles, too)", flush=True)
    with _compiling_meanwhile(phase):
        signal = simulate_scan(phase, (120, 160), n_grains=70, step=0.5)
    print("Detecting and indexing bands", flush=True)
    _compile_kernels(phase)
    start = time.perf_counter()
    xmap = hough_indexing(signal, phase, show_progressbar=False)
    print_summary(xmap, time.perf_counter() - start)

    truth = signal.xmap.orientations
    errors = np.where(
        xmap.is_indexed,
        truth.angle_with(type(truth)(xmap.rotations, truth.symmetry), degrees=True),
        180,
    )
    print(
        f"Error against the truth: median {np.median(errors):.2f} deg, "
        f"{np.mean(errors < 2):.1%} within 2 deg"
    )
    write_outputs(xmap, output, args.overwrite)
