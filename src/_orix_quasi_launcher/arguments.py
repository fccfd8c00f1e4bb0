"""The options of ``orix-quasi``."""

import argparse
import math
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

_PHASES = (
    "a .toml, .cif or KiKoCh2 file, or one of i-AlCuFe, i-AlPdMn, i-TiZrNi, d-AlNiCo, decagonite, "
    "Al, Mg, icosahedral, decagonal, fcc and bcc"
)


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
        help=f"{_PHASES}; repeat for several",
    )
    add(
        "--master",
        action="append",
        metavar="[PHASE=]FILE",
        help="a phase's master pattern: from the master command, EMsoft's, or .npy",
    )
    add("--energy", type=number, help="of the beam in keV (default: fitted to the patterns)")
    add("--no-search", action="store_true", help="do not try all orientations where bands fail")
    add(
        "--bands-only",
        action="store_true",
        help="do not check the solutions against the patterns: faster, but can mistake a phase",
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
        help="bands only: reject what random bands match more often (default: 0.01)",
    )
    add("--no-rejection", action="store_true", help="bands only: solve if three bands match")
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


def _add_master_options(master: argparse.ArgumentParser) -> None:
    add = master.add_argument
    add("phase", help=_PHASES)
    add("-o", "--output", type=Path, help="with a PNG beside it (default: PHASE_master.h5)")
    add("--energy", type=number, default=20.0, help="of the beam in keV (default: 20)")
    add("--method", choices=["bloch", "two-beam"], default="bloch", help="default: bloch")
    add("--size", type=count, default=401, help="pixels along a side (default: 401)")
    add("--n-beams", type=count, help="beams solved together (default: 48)")
    add("--threads", type=count, help="default: all cores")


def _add_convert_options(convert: argparse.ArgumentParser) -> None:
    add = convert.add_argument
    add("input", type=Path, help="a map: .h5, .ang or .ctf")
    add("output", type=Path, help=".h5, .ang, .ctf or .csv")
    add("--grains", action="store_true", help="write a .csv table of grains, not of points")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the command line."""
    parser = _Parser(
        prog="orix-quasi", description="Index EBSD patterns of quasicrystals and crystals."
    )
    parser.add_argument("--version", action="version", version=version("orix-quasi"))
    commands = parser.add_subparsers(dest="command", required=True)
    outputs = {"demo": "orix_quasi_demo.h5", "index": "INPUT_indexed.h5"}
    for name, summary, add_options in (
        ("demo", "simulate a quasicrystal beside a crystal, index it and draw it", None),
        ("index", "index a file of patterns or bands", _add_index_options),
        ("master", "simulate a phase's master pattern", _add_master_options),
        ("convert", "write a saved map in another format", _add_convert_options),
    ):
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add = command.add_argument
        if name in outputs:
            add(
                "-o",
                "--output",
                type=Path,
                help="the map, .h5, .ang, .ctf or .csv, with a PNG beside it "
                f"(default: {outputs[name]} in this folder)",
            )
        if name != "master":
            add(
                "--setting",
                type=str.lower,
                choices=["mtex", "approximant"],
                help="for which program an .ang or .ctf file is",
            )
        add("--overwrite", action="store_true", help="replace existing files")
        add("--debug", action="store_true", help="show the traceback of an error")
        if add_options:
            add_options(command)
    return parser
