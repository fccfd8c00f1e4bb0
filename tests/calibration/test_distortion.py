"""A detector's distortion is found where there is one, and then turns no grain."""

import alloy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orix_quasi as oq
from orix_quasi.patterns._distortion import Distortion

pytestmark = pytest.mark.filterwarnings("error::orix_quasi.OrixQuasiWarning")
AL = oq.get_phase("Al")


@pytest.fixture(scope="module")
def bands():
    master = oq.simulate_master_pattern(AL, method="two-beam", size=301).data
    return alloy.bands([(AL, master, 1)], (12, 16), 6, pores=0.01, seed=3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-0.04, 0.04), st.floats(-0.04, 0.04))
def test_a_distortion_is_undone(oblong, radial):
    places, distortion = (
        np.random.default_rng(0).uniform(-30, 30, (2, 50)),
        Distortion(oblong, radial),
    )
    seen = distortion.applied(places, 60)
    np.testing.assert_allclose(distortion.undone(seen, 60), places, atol=0.01)
    assert np.abs(distortion.undone(1e4 * places, 60)).max(axis=0).min() > 30


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([alloy.oblong], (0.03, 0)),
        ([alloy.barrel, alloy.oblong], (0.03, 0.03)),
        ([alloy.blurred_upwards], (0, 0)),
    ],
)
def test_the_distortion_is_measured(bands, faults, expected, calibrate):
    clean, truth = bands
    for fault in faults:
        clean = fault(clean)
    scan = alloy.exposed(clean, truth)
    xmap = oq.index_patterns(scan.signal, AL, calibrate=calibrate)
    found = xmap.provenance["distortion"]
    np.testing.assert_allclose([found["oblong"], found["radial"]], expected, atol=0.007)
    assert np.median(scan.errors(xmap)[scan.inside]) < 0.6


def test_a_saved_map_keeps_its_distortion(bands, tmp_path):
    scan = alloy.exposed(alloy.barrel(alloy.oblong(bands[0])), bands[1])
    xmap = oq.index_patterns(scan.signal, AL, calibrate=True)
    oq.save(tmp_path / "map.h5", xmap)
    loaded = oq.load(tmp_path / "map.h5")
    assert np.array_equal(
        oq.index_patterns(scan.signal, loaded).rotations.data, xmap.rotations.data
    )
    refined = oq.refine_map(scan.signal, loaded)
    assert np.median(refined.correlation) > 0.995 * np.median(xmap.correlation)
    assert (
        np.mean(oq.check_symmetry(scan.signal, loaded).verdict[scan.inside] == "confirmed") > 0.95
    )
    oq.report(tmp_path / "map.html", loaded)
    assert "height over their width was fitted as 1.03" in (tmp_path / "map.html").read_text(
        "utf-8"
    )


def test_refining_a_map_of_bands_finds_the_distortion(bands):
    scan = alloy.exposed(alloy.oblong(bands[0]), bands[1])
    refined = oq.refine_map(scan.signal, oq.hough_indexing(scan.signal, AL))
    assert refined.provenance["distortion"]["oblong"] == pytest.approx(0.03, abs=0.007)


def test_one_strained_crystal_is_no_distortion():
    master = oq.simulate_master_pattern(AL, method="two-beam", size=301).data
    clean, truth = alloy.bands([(AL, master, 1)], (6, 8), 1, pores=0.01)
    xmap = oq.index_patterns(alloy.exposed(alloy.oblong(clean, 0.015), truth).signal, AL)
    assert not any(xmap.provenance["distortion"].values())
