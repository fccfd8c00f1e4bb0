"""The options of ``orix-quasi``."""

import argparse
import math
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"orix-quasi: error: {message} (see {self.prog} --help)\n")


def number(text: str) -> float:
    """Return a finite number."""
    if not math.isfinite(float(text)):
        raise ValueError(text)
    return float(text)


def count(text: str) -> int:
    """Return a whole number from 1 on."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def _add_index_options(index: argparse.ArgumentParser) -> None:
    add = index.add_argument
    add(
        "input",
        type=Path,
        help="a file or folder of patterns, an EDAX .osc, a table of bands, or saved bands",
    )
    add(
        "-p",
        "--phase",
        action="append",
        required=True,
        help="a .toml, .cif or KiKoCh2 file, or icosahedral, fcc or bcc; repeat for several",
    )
    add("--scan", metavar="NAME", help="which of a file's scans (default: the first)")
    add(
        "--no-static-background",
        action="store_true",
        help="do not remove the static background that the file holds",
    )
    add("--save-bands", type=Path, metavar="FILE.h5", help="keep the bands, to index again")
    add("--n-bands", type=count, help="bands to detect per pattern (default: 9)")
    add(
        "--tolerance", type=number, default=2.5, help="from band to pole, in degrees (default: 2.5)"
    )
    add(
        "--max-chance",
        type=number,
        default=0.01,
        help="reject what random bands match more often (default: 0.01)",
    )
    add("--no-rejection", action="store_true", help="solve whenever three bands match")
    add("--threads", type=count, help="default: all cores")

    add = index.add_argument_group(
        "geometry", "Needed where the file lacks it; overrides the file's. Angles in degrees."
    ).add_argument
    add(
        "--pc",
        type=number,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="projection centre, as fractions",
    )
    add("--convention", type=str.lower, choices=["bruker", "tsl", "oxford"], help="of --pc")
    add("--sample-tilt", type=number)
    add("--tilt", type=number, help="of the detector")
    add("--azimuthal", type=number, help="default: the file's, or 0")
    add("--twist", type=number, help="default: the file's, or 0")
    add(
        "--detector-shape",
        type=count,
        nargs=2,
        metavar=("ROWS", "COLUMNS"),
        help="for a table of lines, or NORDIF patterns without their settings",
    )

    add = index.add_argument_group("scan layout", "For any input that lacks it.").add_argument
    add(
        "--scan-shape",
        type=count,
        nargs=2,
        metavar=("ROWS", "COLUMNS"),
        help="of a list of points, which runs row by row",
    )
    add("--step", type=number, help="in microns")

    add = index.add_argument_group("text tables").add_argument
    add("--theta-unit", type=str.lower, choices=["deg", "rad"], help="if the header has none")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the command line."""
    parser = _Parser(
        prog="orix-quasi", description="Index EBSD bands of quasicrystals and crystals."
    )
    parser.add_argument("--version", action="version", version=version("orix-quasi"))
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary, output in (
        ("demo", "simulate an icosahedral polycrystal, index it and draw it", "orix_quasi_demo.h5"),
        ("index", "index a file of patterns or bands", "INPUT_indexed.h5"),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add = command.add_argument
        add(
            "-o",
            "--output",
            type=Path,
            help=f"the map, .h5 or .ang, with a PNG beside it (default: {output} in this folder)",
        )
        add("--overwrite", action="store_true", help="replace existing files")
        add("--debug", action="store_true", help="show the traceback of an error")
        if name == "index":
            _add_index_options(command)
    return parser
