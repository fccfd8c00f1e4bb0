"""``orix-quasi index``: from a file of patterns or bands to a map."""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
from orix.crystal_map import Phase

from orix_quasi.bands._bands import Bands
from orix_quasi.bands._detect import detect_bands
from orix_quasi.cli import _geometry
from orix_quasi.cli._patterns import load_patterns
from orix_quasi.cli._report import check_outputs, print_summary, write_outputs
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.indexing._indexer import BandIndexer
from orix_quasi.io._ang import check_writable
from orix_quasi.io._atomic import check_target
from orix_quasi.io._hdf5 import HDF5_SUFFIXES, save, stored_kind
from orix_quasi.io._phase_files import read_phase
from orix_quasi.io._read_bands import read_bands
from orix_quasi.io._table import NeedsDetectorError
from orix_quasi.patterns._detector import has_placeholder_pc
from orix_quasi.patterns._signal import patterns_of

_TABLES = (".csv", ".tsv", ".txt", ".tab")
_CUBIC = {"fcc": 225, "bcc": 229}


def _phase(text: str) -> Phase:
    if text.lower() == "icosahedral":
        return QuasiPhase.icosahedral()
    if text.lower() in _CUBIC:
        return Phase(text.lower(), _CUBIC[text.lower()])
    if not Path(text).is_file():
        raise ValueError(f"--phase {text!r} is no file, nor one of icosahedral, fcc and bcc")
    return read_phase(text)


def _is_table(path: Path) -> bool:
    """Return whether a file is text; NORDIF keeps patterns in .dat files, scripts tables."""
    if path.suffix.lower() != ".dat":
        return path.suffix.lower() in _TABLES
    with path.open("rb") as file:
        start = file.read(4096)
    return b"\n" in start and sum(c in b"0123456789.,;+- \t\r\n" for c in start) > 0.8 * len(start)


def _table_bands(args: Namespace) -> Bands:
    options: dict[str, Any] = {"shape": args.scan_shape and tuple(args.scan_shape)}
    options["degrees"] = None if args.theta_unit is None else args.theta_unit == "deg"
    if args.step is not None:
        options |= {"step_sizes": args.step, "scan_unit": "um"}
    try:
        bands = read_bands(args.input, **options)
    except NeedsDetectorError:
        return read_bands(args.input, _geometry.make_detector(args), **options)
    if _geometry.any_given(args):
        raise ValueError(
            f"{args.input} holds normals in the sample frame, to which no geometry applies"
        )
    return bands


def _osc_bands(args: Namespace) -> Bands:
    detector = _geometry.make_detector(args, file_has_pc=True)
    bands = read_bands(args.input, detector)
    if args.pc and has_placeholder_pc(detector):  # Asked for, yet taken as no centre
        return bands.with_detector(_geometry.make_detector(args, bands.detector))
    return bands


def _stored_bands(args: Namespace) -> Bands | None:
    """Return the bands that the input holds, or None if it holds patterns."""
    if args.input.is_file() and _is_table(args.input):
        return _table_bands(args)
    if args.scan_shape or args.step or args.theta_unit:
        raise ValueError("--scan-shape, --step and --theta-unit apply only to text tables")
    if args.input.suffix.lower() == ".osc":
        return _osc_bands(args)
    if not args.input.is_file() or stored_kind(args.input) is None:
        return None
    bands = read_bands(args.input)
    if _geometry.any_given(args):
        return bands.with_detector(_geometry.make_detector(args, bands.detector))
    return bands


def run(args: Namespace) -> None:
    """Run the command."""
    if not args.input.exists() and "*" not in args.input.name:
        raise FileNotFoundError(f"{args.input} does not exist")
    output = args.output or Path(f"{args.input.stem.replace('*', '')}_indexed.h5")
    check_outputs(output, args.overwrite)
    paths = [args.input, output, output.with_suffix(".png")]
    if args.save_bands:
        if args.save_bands.suffix.lower() not in HDF5_SUFFIXES:
            raise ValueError(f"--save-bands {args.save_bands} must end in .h5")
        check_target(args.save_bands, args.overwrite)
        paths.append(args.save_bands)
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("The input and the outputs must be different files")
    indexer = BandIndexer(
        [_phase(text) for text in args.phase],
        tolerance=args.tolerance,
        max_chance=None if args.no_rejection else args.max_chance,
    )

    bands = _stored_bands(args)
    if bands is not None and args.n_bands:
        raise ValueError(f"--n-bands applies to patterns, but {args.input} holds bands")
    if bands is None:
        signal = load_patterns(args.input)
        detector = _geometry.make_detector(args, signal.detector)
        x = np.arange(np.prod(patterns_of(signal).shape[:-2]), dtype=float)
        y = np.zeros_like(x)
    else:
        detector, x = bands.detector, bands.x.ravel()
        y = np.zeros_like(x) if bands.y is None else bands.y.ravel()
    if output.suffix.lower() == ".ang":
        check_writable(dict(indexer.phases), x, y)
    if detector is not None:
        print(_geometry.describe(detector, args), flush=True)

    indexer.index(Bands(np.eye(3)))  # Keeps the matcher's compilation out of the rate
    start = time.perf_counter()
    detection: dict[str, Any] = {}
    if bands is None:
        detection = {"method": "radon", "n_bands": args.n_bands or 9}
        bands = detect_bands(signal, detector, **detection, n_threads=args.threads)
    if args.save_bands:
        save(args.save_bands, bands, overwrite=args.overwrite)
    print(f"Indexing {bands.size} points with {bands.counts.mean():.1f} bands each", flush=True)
    xmap = indexer.index(bands, n_threads=args.threads)
    xmap.indexing_settings |= detection
    print_summary(xmap, time.perf_counter() - start)
    write_outputs(xmap, output, args.overwrite)
