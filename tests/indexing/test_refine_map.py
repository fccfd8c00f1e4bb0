import warnings

import datasets as ds
import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from orix.crystal_map import CrystalMap, PhaseList
from orix.quaternion import Rotation
from scipy.spatial.transform import Rotation as R

import orix_quasi as oq


def disturbed(rotations, degrees, rng):
    axes = rng.normal(size=(rotations.size, 3))
    axes *= degrees / np.linalg.norm(axes, axis=1, keepdims=True)
    return ref.to_orix(R.from_rotvec(axes, degrees=True) * ref.to_scipy(rotations))


@pytest.mark.filterwarnings("ignore:Signal navigation axes")
def test_as_accurate_as_kikuchipy(data_folder, rng):
    phase, data = ds.icosahedral(data_folder)
    master, truth = ds.as_master(data, phase), ref.random_rotations(60, rng)
    signal = ds.patterns(master, truth, rng, 1)
    start = oq.hough_indexing(signal, phase)
    ours = oq.refine_map(signal, start, signal.detector, master_patterns={"i": master})
    theirs = signal.refine_orientation(start, signal.detector, master, 20)
    before, mine, peer = (np.median(ds.errors(m, truth, phase)) for m in (start, ours, theirs))
    assert mine < 1.1 * peer and mine < 0.7 * before


@given(seed=st.integers(0, 2**32), degrees=st.floats(0, 1.5))
def test_any_small_error_is_mended(_scan, scaled, seed, degrees):
    truth, signal = _scan.xmap.rotations[:14], _scan.inav[:, 0]
    rotations = disturbed(truth, degrees, np.random.default_rng(seed))
    refined = oq.refine_map(signal, CrystalMap(rotations, phase_list=PhaseList(scaled)))
    assert ref.error(refined.rotations, truth, "1").max() < 0.3


def test_phases_masks_and_unindexed_points_are_kept(rng):
    phases = [oq.get_phase("i-AlCuFe"), oq.get_phase("Mg")]
    signal = oq.simulate_scan(phases, (8, 9), n_grains=6)
    truth = signal.xmap
    ids, used = 3 + 2 * truth.phase_id, np.arange(72) % 7 > 0
    ids[10:15], signal.data[2, 1] = -1, 7
    start = CrystalMap(
        disturbed(truth.rotations, 1, rng),
        ids,
        truth.x,
        truth.y,
        PhaseList({3: phases[0], 5: phases[1]}),
        {"mine": np.arange(72)},
        is_in_data=used,
    )
    before, skip = start.rotations.data.copy(), (np.arange(72) > 65).reshape(8, 9)
    refined = oq.refine_map(signal, start, navigation_mask=skip)
    assert np.array_equal(start.rotations.data, before) and "correlation" not in start.prop
    assert refined.phases.ids == [-1, 3, 5] and np.array_equal(refined.is_in_data, used)
    assert np.array_equal(refined.phase_id, start.phase_id)
    assert np.array_equal(refined.mine, start.mine)
    left = ~start.is_indexed | (start.id == 19) | (start.id > 65)
    assert np.allclose(refined.rotations.data[left], before[left])
    assert (refined.correlation[left] == 0).all() and (refined.correlation[~left] > 0.4).all()
    assert ref.error(refined.rotations, truth.rotations[used], "1")[~left].max() < 0.3
    lazy = oq.refine_map(
        signal.as_lazy(), start, signal.detector, navigation_mask=skip, n_threads=1
    )
    assert np.array_equal(lazy.rotations.data, refined.rotations.data)


def test_the_best_of_several_rotations_is_refined(scan, scaled, rng):
    truth = scan.xmap.rotations
    both = Rotation(np.stack([disturbed(truth, d, rng).data for d in (1, 20)], axis=1))
    start = CrystalMap(both, x=scan.xmap.x, y=scan.xmap.y, phase_list=PhaseList(scaled))
    assert ref.error(oq.refine_map(scan, start).rotations, truth, "1").max() < 0.3


def test_a_map_from_an_ang_file(scan, master, tmp_path):
    with warnings.catch_warnings(action="ignore"):  # Of what other programs will make of it
        oq.save(tmp_path / "map.ang", scan.xmap)
        loaded = oq.load(tmp_path / "map.ang")
    for masters in (None, master):
        assert oq.refine_map(scan, loaded, master_patterns=masters).correlation.min() > 0.4


def test_a_map_in_another_order_is_warned_of(scan, scaled):
    with pytest.warns(UserWarning, match="no better than noise") as caught:
        oq.refine_map(scan, oq.simulate_map(scaled, (12, 14), seed=5))
    assert (
        sum(issubclass(w.category, UserWarning) for w in caught) == 1
    )  # Chance matches name no centre


def test_a_map_of_another_scan_is_refused(scan, scaled):
    with pytest.raises(ValueError, match="has 12 points, but the signal 168"):
        oq.refine_map(scan, oq.simulate_map(scaled, (3, 4)))
    with pytest.raises(ValueError, match=r"shape \(14, 12\)"):
        oq.refine_map(scan, oq.simulate_map(scaled, (14, 12)))
    with pytest.raises(TypeError, match="CrystalMap"):
        oq.refine_map(scan, scan.detector)


def test_the_centre_is_finished_on_whole_patterns(data_folder, rng):
    phase, master = ds.icosahedral(data_folder)
    signal = ds.patterns(master, ref.random_rotations(60, rng), rng, 1)
    true, guess = signal.detector.pc_average, ref.detector(pc=(0.47, 0.23, 0.58))
    by_bands, whole = (oq.optimize_pc(signal, phase, guess, refine=r) for r in (False, True))
    assert np.abs(whole.pc - true).max() < min(5e-4, np.abs(by_bands.pc - true).max())
    each = [oq.optimize_pc(signal, phase, guess, batch=True, refine=r).pc for r in (False, True)]
    assert np.std(each[1] - true) < 0.7 * np.std(each[0] - true)
    with pytest.raises(TypeError, match="needs the patterns"):
        oq.optimize_pc(oq.detect_bands(signal), phase, refine=True)


def test_the_steel_matches_better_at_the_finished_centre(data_folder):
    signal, phase, _ = ds.experimental(data_folder)["steel"]
    rough = signal.detector.deepcopy()
    rough.pc = rough.pc + 0.008
    finished = oq.optimize_pc(signal, phase, rough, refine=True)
    maps = [oq.index_patterns(signal, phase, d) for d in (rough, finished, signal.detector)]
    before, after, vendors = (np.median(xmap.correlation) for xmap in maps)
    assert after > before + 0.005 and after > vendors - 0.005


def test_another_detectors_wrong_centre_is_named_and_recorded(scan, scaled):
    xmap, wrong = oq.index_patterns(scan, scaled, calibrate=True), scan.detector.deepcopy()
    assert oq.refine_map(scan, xmap).provenance["calibration"]["trusted"]
    assert not oq.refine_map(scan, xmap, scan.detector).provenance["warnings"]
    wrong.pc = wrong.pc + 0.025
    with pytest.warns(UserWarning) as caught:
        refined = oq.refine_map(scan, xmap, wrong)
    record = refined.provenance
    assert record["warnings"] == [
        str(w.message) for w in caught if issubclass(w.category, UserWarning)
    ]
    assert "centre is wrong" in record["warnings"][0] and "calibration" not in record
    assert np.allclose(record["better_centre"], scan.detector.pc_average, atol=0.004)
    assert refined.confidence.max() <= 0.9 < xmap.confidence.max()
    with pytest.warns(UserWarning, match="refute a true symmetry too"):
        oq.check_symmetry(scan, xmap, wrong)
