"""Programs written against the released version keep working."""

import inspect
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import orix_quasi as oq
from _orix_quasi_launcher.arguments import build_parser

LINES = (Path(__file__).parent / "data" / "interface_v1.txt").read_text().splitlines()[1:]


@pytest.mark.parametrize("line", [line for line in LINES if not line.startswith("orix-quasi")])
def test_names_and_arguments(line):
    name, is_callable, arguments = line.partition(":")
    found = reduce(getattr, name.split("."), oq)
    assert name.split(".")[0] in oq.__all__
    if is_callable:
        now = {k: p for k, p in inspect.signature(found).parameters.items() if k != "self"}
        old = {argument.strip("*="): argument for argument in arguments.split()}
        positional = [key for key, argument in old.items() if argument[0] != "*"]
        assert [k for k, p in now.items() if p.kind < p.VAR_POSITIONAL][
            : len(positional)
        ] == positional
        assert set(old) <= set(now)
        needed = {k for k, p in now.items() if p.default is p.empty and "VAR" not in p.kind.name}
        assert needed <= {key for key, argument in old.items() if argument[-1] != "="}


@pytest.mark.parametrize("line", [line for line in LINES if line.startswith("orix-quasi")])
def test_flags(line, capsys):
    command, _, flags = line.removeprefix("orix-quasi ").partition(":")
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


def test_options_that_were_passed_on_as_keywords(scan, scaled):
    options = {"tolerance": 2.0, "max_chance": None, "length_tolerance": 0.02, "n_bands": 8}
    options |= {"method": "radon", "signal_mask": None, "n_threads": 1, "show_progressbar": False}
    options |= {"reflectors": scaled.reflectors, "navigation_mask": np.zeros((12, 14), bool)}
    assert oq.hough_indexing(scan, scaled, scan.detector, **options).all_indexed
    found = oq.optimize_pc(scan, scaled, scan.detector, **options)
    assert np.allclose(found.pc, scan.detector.pc, atol=0.003)


def test_simulations_give_what_they_gave(master, scan):
    assert np.allclose(
        [master.data.mean(), master.data[0, 100, 150]], [0.223767, 0.067196], rtol=1e-4
    )
    assert scan.data[3, 4, 20, 10:16].tolist() == [125, 97, 98, 68, 98, 102]
