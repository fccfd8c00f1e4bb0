"""The detector of ``orix-quasi index``: from options or from the file, never assumed."""

from argparse import Namespace
from typing import Any

import numpy as np

from orix_quasi.patterns._detector import has_placeholder_pc

_ANGLES = ("sample_tilt", "tilt", "azimuthal", "twist")


def any_given(args: Namespace) -> bool:
    """Return whether any option describes the detector."""
    return any(getattr(args, name) is not None for name in (*_ANGLES, "pc", "detector_shape"))


def make_detector(args: Namespace, stored: Any = None, *, file_has_pc: bool = False) -> Any:
    """Return the detector: ``stored``, if the file has one, under the options."""
    from kikuchipy.detectors import EBSDDetector

    # kikuchipy fills in what a file lacks; its default centre gives that away
    calibrated = stored is not None and not has_placeholder_pc(stored)
    tilted = calibrated or (stored is not None and (stored.sample_tilt, stored.tilt) != (70, 0))
    missing = [
        option
        for option, known in (
            ("--pc X Y Z", args.pc or calibrated or file_has_pc),
            ("--convention", args.convention or (calibrated or file_has_pc) and not args.pc),
            ("--sample-tilt", args.sample_tilt is not None or tilted),
            ("--tilt", args.tilt is not None or tilted),
            (
                "--detector-shape ROWS COLUMNS",
                args.detector_shape or stored is not None or file_has_pc,
            ),
        )
        if not known
    ]
    if missing:
        raise ValueError(f"{args.input} lacks the detector's geometry; give {', '.join(missing)}")
    if args.convention and not args.pc:
        raise ValueError("--convention applies to --pc, which is missing")
    shape = tuple(args.detector_shape or ((1, 1) if stored is None else stored.shape))
    if stored is not None and shape != tuple(stored.shape):
        raise ValueError(
            f"--detector-shape {shape} differs from the patterns' shape {stored.shape}"
        )
    detector = EBSDDetector(shape) if stored is None else stored.deepcopy()
    for name in _ANGLES:
        if getattr(args, name) is not None:
            setattr(detector, name, getattr(args, name))
    if args.pc:
        detector.pc = EBSDDetector(shape, pc=args.pc, convention=args.convention).pc
    return detector


def describe(detector: Any, args: Namespace) -> str:
    """Return a line with the geometry in use, and where it came from."""
    pc = ", ".join(f"{value:.4f}" for value in np.reshape(detector.pc, (-1, 3)).mean(axis=0))
    angles = ", ".join(f"{name.replace('_', ' ')} {getattr(detector, name):g}" for name in _ANGLES)
    kind = "PC" if detector.navigation_size == 1 else "mean PC"
    return (
        f"Geometry: {kind} ({pc}) in Bruker's convention, from "
        f"{'--pc' if args.pc else 'the file'}; {angles} deg"
    )
