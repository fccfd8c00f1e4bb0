"""From the elements to a map: what is there is found, and nothing else."""

import warnings

import alloy
import datasets as ds
import kikuchipy as kp
import numpy as np
import pytest
import reference as ref
import symmetry_cases as cases
from scipy.ndimage import gaussian_filter

import orix_quasi as oq
from orix_quasi.crystallography._learnt_phase import LearntPhase
from orix_quasi.maps._causes import Doubt

pytestmark = [
    pytest.mark.filterwarnings("error::orix_quasi.OrixQuasiWarning"),
    pytest.mark.filterwarnings("ignore:What is called"),
]
SUPERALLOY = "Ni-Cr-Fe-Al-Ti"


def names(xmap):
    return [name for name in xmap.phases.names if name != "not_indexed"]


def simulated(name, energy=20):
    phase = oq.get_phase(name)
    return phase, oq.simulate_master_pattern(phase, energy, method="two-beam", size=301).data


def assert_same(first, second):
    assert np.array_equal(first.phase_id, second.phase_id) and names(first) == names(second)
    assert np.array_equal(first.rotations.data, second.rotations.data)
    assert all(np.array_equal(first.prop[name], second.prop[name]) for name in first.prop)


@pytest.fixture(scope="module")
def aluminium():
    return alloy.bands([(*simulated("Al"), 1)], (20, 24), 5, pores=0.01)


@pytest.fixture(scope="module")
def corner(data_folder):
    """A part of the superalloy, with two of its cubic particles and the hexagonal one."""
    signal = ds.superalloy(data_folder, pc=(0.5, 0.3, 0.6), tiles=(3, 4))
    return kp.signals.EBSD(signal.data[8:60, 24:72].copy(), detector=signal.detector)


@pytest.mark.slow
def test_the_superalloy_is_nickel_and_its_particles_are_not(corner, tmp_path):
    with pytest.warns(oq.PhaseWarning):  # The hexagonal particle is too small to be learnt
        xmap = oq.index_patterns(corner, elements=SUPERALLOY, calibrate=True)
    assert [name for name in names(xmap) if not name.startswith("unknown")] == ["Ni"]
    nickel = ((xmap.phase_id == xmap.phases.id_from_name("Ni")) & (xmap.confidence > 0.9)).reshape(
        52, 48
    )
    assert nickel[24:, 20:].mean() > 0.98 and np.median(xmap.correlation) > 0.7
    # The second lies on the edge of two tiles
    for particle in (np.s_[16:18, 16:19], np.s_[39:44, 7:12], np.s_[9:11, 41:43]):
        assert not nickel[particle].any() and np.ptp(xmap.phase_id.reshape(52, 48)[particle]) == 0
    error = np.abs(xmap.provenance["detector"].pc_average - (0.507, 0.343, 0.626))
    assert error.max() < 0.008 and 0 < max(xmap.provenance["calibration"]["error"]) < 0.003
    oq.save(tmp_path / "map.h5", xmap)
    with pytest.warns(oq.PhaseWarning):
        assert_same(xmap, oq.index_patterns(corner, oq.load(tmp_path / "map.h5")))


def test_a_learnt_phase_takes_no_point_of_a_known_one(corner):
    detector = corner.detector.deepcopy()
    detector.pc = 0.507, 0.343, 0.626
    part = kp.signals.EBSD(corner.data[32:, :24].copy(), detector=detector)
    with pytest.warns(oq.PhaseWarning, match="worse than its other grains"):
        xmap = oq.index_patterns(part, oq.get_phase("Ni"))
    particle = np.zeros((20, 24), dtype=bool)
    particle[7:12, 7:12] = True
    xmap.prop["confidence"] = particle.ravel() * 1.0
    master = oq.master_pattern_from_patterns(part, xmap)
    both = oq.index_patterns(
        part, [oq.get_phase("Ni"), LearntPhase("carbide", "m-3m", master.data)]
    )
    assert (both.phase_id.reshape(20, 24)[:, 16:] == 0).all() and (
        both.phase_id[particle.ravel()] == 1
    ).all()


def test_the_steel_is_ferrite_only(data_folder):
    signal, _, trusted = ds.experimental(data_folder)["steel"]
    xmap = oq.index_patterns(signal, elements="Fe-Ni-Cr", calibrate=True)
    assert names(xmap) == ["alpha-Fe"] and np.mean(xmap.confidence[trusted] > 0.9) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Mg", "MgZn2"])
def test_deformed_grains_are_no_new_phase(data_folder, name):
    phase, master = oq.get_phase(name), ds.crystal(data_folder, name)[1]
    clean, truth = alloy.bands([(phase, master, 1)], (18, 24), 6, pores=0.01)
    scan = alloy.exposed(alloy.deformed(clean, truth), truth)
    xmap = oq.index_patterns(scan.signal, elements="Mg-Zn")
    assert names(xmap) == [name] and np.mean(xmap.confidence[scan.inside] > 0.9) > 0.95


@pytest.mark.slow
def test_buried_particles_are_found_and_named_as_overlaps(aluminium):
    clean, truth, buried = alloy.buried(*aluminium, simulated("i-AlPdMn"), 3, across=(5, 7))
    scan = alloy.exposed(clean, truth)
    xmap = oq.index_patterns(scan.signal, elements="Al-Pd")
    assert names(xmap) == ["Al", "icosahedral"] and (xmap.confidence[scan.inside] > 0.9).all()
    found = buried & (xmap.phase_id == 1)
    assert found.sum() > 0.7 * buried.sum() and (xmap.doubt[found] == 2).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "laue"), [("σ", "12/mmm"), ("Si", "m-3m")])
def test_a_phase_that_the_library_lacks_is_learnt(data_folder, name, laue):
    if name == "σ":
        master = cases.averaged(ds.crystal(data_folder, "CrFe")[1], "D12")
    else:
        master = ds.crystal(data_folder, name)[1]
    parts = [(oq.get_phase("Al"), ds.crystal(data_folder, "Al")[1], 1), (None, master, 1)]
    scan = alloy.alloy(parts, (20, 24), 8, pores=0.01)
    xmap = oq.index_patterns(scan.signal, elements="Al-Fe")
    assert names(xmap)[0] == "Al" and [xmap.phases[1].point_group.name] == [laue] * (
        len(names(xmap)) - 1
    )
    assert np.mean((xmap.phase_id == scan.phase_id)[scan.inside]) > 0.99
    assert xmap.provenance["found_phases"] == names(xmap)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At .* about equally well")
@pytest.mark.parametrize("energy", [10, 30])
def test_aluminium_is_no_silicon_at_another_energy(energy, rng):
    phase = oq.get_phase("Al")
    master = oq.simulate_master_pattern(phase, energy, method="bloch", size=201).data
    signal = ds.patterns(master, ref.random_rotations(12, rng), rng, 0.5)
    assert (oq.index_patterns(signal, [phase, oq.get_phase("Si")]).phase_id == 0).all()
    (found,) = oq.identify(signal.data[0], signal.detector, phases=["Si", "Al"])
    assert found.phase.name == "Al"


@pytest.mark.parametrize(("elements", "other"), [("Al-Cu", "Cu"), ("Cu-Al", "Al")])
def test_the_first_named_metal_leads_a_tie(aluminium, elements, other):
    with pytest.warns(oq.PhaseWarning, match=f"called {elements[:2]} may be {other}") as caught:
        xmap = oq.index_patterns(alloy.exposed(*aluminium).signal, elements=elements)
    assert names(xmap) == [elements[:2]] and "List only" not in str(caught[0].message)


def test_listed_phases_are_kept_beside_the_elements(aluminium):
    signal = alloy.exposed(*aluminium).signal
    xmap = oq.index_patterns(signal, oq.get_phase("Mg"), elements="Al")
    assert names(xmap) == ["Mg", "Al"] and np.mean(xmap.phase_id == 1) > 0.95


def test_without_a_phase_the_cause_is_named(rng):
    noise = kp.signals.EBSD(rng.random((6, 6, 60, 60), np.float32), detector=ref.detector())
    with pytest.raises(RuntimeError, match="No phase was found: the patterns show no bands"):
        oq.index_patterns(noise, elements="Al")
    with pytest.raises(ValueError, match="`phases`, or the alloy's `elements`"):
        oq.index_patterns(noise)
    with pytest.raises(ValueError, match="not made of elements"):
        oq.index_patterns(noise, elements="steel")


def test_calibration_keeps_a_centre_that_it_bears_out(aluminium):
    scan = alloy.exposed(*aluminium)
    xmap = oq.index_patterns(scan.signal, scan.phases, calibrate=True)
    assert xmap.provenance["calibration"]["kept"]
    assert np.array_equal(xmap.provenance["detector"].pc, scan.signal.detector.pc)
    off = ref.detector(pc=np.add(alloy.CENTRE, 0.008))
    record = oq.index_patterns(scan.signal, scan.phases, off, calibrate=True).provenance[
        "calibration"
    ]
    assert not record["kept"]
    assert (
        np.abs(np.subtract(record["centre"], alloy.CENTRE)) < 3 * np.array(record["error"])
    ).all()


@pytest.mark.parametrize("calibrate", [False, True])
def test_patterns_upside_down_are_named(aluminium, calibrate):
    scan = alloy.exposed(*aluminium)
    flipped = kp.signals.EBSD(scan.signal.data[..., ::-1, :].copy(), detector=scan.signal.detector)
    with pytest.warns(oq.GeometryWarning, match="upside down.*flip=True") as caught:
        xmap = oq.index_patterns(flipped, scan.phases, calibrate=calibrate)
    assert xmap.confidence.max() < 0.5 and not any("calibrate" in str(w.message) for w in caught)
    assert set(xmap.doubt) <= {1, 7}


def test_rows_of_inverted_contrast_are_masked(aluminium):
    scan = alloy.exposed(alloy.inverted_below(aluminium[0]), aluminium[1])
    xmap = oq.index_patterns(scan.signal, scan.phases, calibrate=True)
    mask = xmap.provenance["signal_mask"]
    assert mask[52:].all() and not mask[20:46].all(axis=1).any()
    assert np.median(scan.errors(xmap)[scan.inside]) < 0.2


def test_an_argument_overrides_a_map_even_if_it_is_the_default(scan, scaled):
    skip = np.zeros((12, 14), dtype=bool)
    skip[0] = True
    xmap = oq.index_patterns(scan, scaled, search=False, energy=20, navigation_mask=skip)
    assert oq.index_patterns(scan, xmap).indexing_settings == xmap.indexing_settings
    again = oq.index_patterns(scan, xmap, search=True, energy=None, navigation_mask=None)
    assert again.indexing_settings == xmap.indexing_settings | {"search": True, "energy": None}
    assert again.size == skip.size


def test_a_master_is_folded_from_raw_patterns(corner):
    detector = corner.detector.deepcopy()
    detector.pc = 0.507, 0.343, 0.626
    matrix = kp.signals.EBSD(corner.data[26:, 24:].copy(), detector=detector)
    phase = oq.get_phase("Ni")
    master = oq.master_pattern_from_patterns(matrix, oq.index_patterns(matrix, phase))
    assert (
        np.median(oq.index_patterns(matrix, phase, master_patterns={"Ni": master}).correlation)
        > 0.68
    )


def test_an_undecided_pattern_is_not_learnt(data_folder, rng):
    pattern = ds.patterns(
        ds.crystal(data_folder, "TiO2 (brookite)")[1], ref.random_rotations(1, rng), size=120
    )
    (found,) = oq.identify(pattern.data.reshape(120, 120), pattern.detector, phases=[])
    assert found.laue is not None and found.is_quasicrystal is None and found.phase is None


def test_a_blurred_pattern_still_matches(data_folder, rng):
    signal = ds.patterns(ds.crystal(data_folder, "Mg")[1], ref.random_rotations(2, rng), size=120)
    found = oq.identify(gaussian_filter(signal.data, (0, 1.8, 1.8)), signal.detector, elements="Mg")
    assert [entry.phase.name for entry in found] == ["Mg", "Mg"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Pb", "MgZn2"])
def test_the_errors_of_a_master_are_not_learnt(data_folder, name):
    phase, master = ds.crystal(data_folder, name)
    clean, truth = alloy.bands([(phase, master, 1)], (16, 20), 5, seed=26)
    scan = alloy.exposed(gaussian_filter(clean, (0, 0, 0.9, 0.9)), truth)
    elements = sorted({atom.element for atom in phase.structure})
    with warnings.catch_warnings(action="ignore"):  # Blurred lead is not indexed
        assert names(oq.index_patterns(scan.signal, phase, elements=elements)) == [phase.name]


def beside_nickel(folder, name, n_grains, blur=0.0):
    parts = [(oq.get_phase("Ni"), ds.crystal(folder, "Ni")[1], 1), (*ds.crystal(folder, name), 1)]
    clean, truth = alloy.bands(parts, (24, 28), n_grains, pores=0.01, seed=5)
    return alloy.exposed(gaussian_filter(clean, (0, 0, blur, blur)), truth)


@pytest.mark.slow
def test_pyrite_is_not_learnt_with_the_symmetry_of_its_lattice(data_folder):
    scan = beside_nickel(data_folder, "FeS2", 10, blur=0.7)
    xmap = oq.index_patterns(scan.signal, elements="Ni")
    assert names(xmap) == ["Ni", "unknown cubic"] and xmap.phases[1].point_group.name == "m-3"
    assert np.mean(xmap.confidence[scan.inside] > 0.9) > 0.95


@pytest.mark.slow
def test_a_class_from_one_grain_stays_in_doubt(data_folder, tmp_path):
    scan = beside_nickel(data_folder, "Mn", 2)
    with pytest.warns(oq.PhaseWarning, match="The class of 'unknown cubic' may not be"):
        xmap = oq.index_patterns(scan.signal, elements="Ni")
    learnt = scan.inside & (scan.phase_id == 1)
    assert (xmap.doubt[learnt] == Doubt.PSEUDO_SYMMETRY).all()
    assert xmap.confidence[learnt].max() < 0.9 < xmap.phase_confidence[learnt].min()
    oq.save(tmp_path / "map.h5", xmap)
    loaded = oq.load(tmp_path / "map.h5")
    assert not loaded.phases[1].is_class_sure
    loaded.phases[1].is_class_sure = True
    assert oq.index_patterns(scan.signal, loaded).confidence[learnt].min() > 0.9


@pytest.mark.slow
def test_a_band_that_a_master_gets_wrong_is_no_new_phase(data_folder):
    """In the reference master, MgZn2's basal band is too narrow. Half of these grains show it."""
    scan = alloy.alloy([(*ds.crystal(data_folder, "MgZn2"), 1)], (30, 36), 18, 240, pores=0.01)
    xmap = oq.index_patterns(scan.signal, elements="Mg-Zn")
    assert names(xmap) == ["MgZn2"] and np.mean(scan.errors(xmap)[scan.inside] < 2) > 0.95


@pytest.mark.slow
def test_a_cubic_laves_phase_is_no_trigonal_aluminide(data_folder):
    parts = [(*simulated("Al13Co4"), 1), (*ds.crystal(data_folder, "Cu2Mg"), 1)]
    scan = alloy.alloy(parts, (24, 28), 12, pores=0.01)
    assert names(oq.index_patterns(scan.signal, elements="Al-Ni-Co")) == [
        "Al13Co4",
        "unknown cubic",
    ]


def test_an_axial_quasicrystal_gets_its_own_period(tmp_path):
    listed = oq.get_phase("d-AlNiCo")
    true = oq.QuasiPhase.decagonal("d", a=3.77, c=4.10 * 0.95, reflectors=listed.reflectors.indices)
    master = oq.simulate_master_pattern(true, method="two-beam", size=301).data
    scan = alloy.alloy([(listed, master, 1)], (12, 16), 6, pores=0.01)
    xmap = oq.index_patterns(scan.signal, listed)
    assert xmap.provenance["masters"]["d-AlNiCo"]["period"] == pytest.approx(0.95, abs=0.012)
    assert np.quantile(scan.errors(xmap)[scan.inside], 0.95) < 0.4
    oq.save(tmp_path / "map.h5", xmap)
    refined = oq.refine_map(scan.signal, oq.load(tmp_path / "map.h5"))
    assert np.median(refined.correlation) > 0.995 * np.median(xmap.correlation)


@pytest.mark.slow
def test_corundum_is_no_magnesium(data_folder):
    """Its oxygen is close-packed, and what it has more lacks the hexagonal symmetry."""
    parts = [(*ds.crystal(data_folder, "MgZn2"), 3), (*ds.crystal(data_folder, "Al2O3"), 1)]
    scan = alloy.alloy(parts, (24, 28), 8, 30, pores=0.01)
    with warnings.catch_warnings(action="ignore"):
        assert "Mg" not in names(oq.index_patterns(scan.signal, elements="Mg-Zn"))


@pytest.mark.slow
def test_one_small_quasicrystal_is_found_among_its_approximant(data_folder):
    approximant = oq.get_phase("Al13Co4")
    master = oq.simulate_master_pattern(approximant, method="bloch", size=221).data
    stand_in = max((cases.averaged(master, "D10", axis) for axis in "XYZ"), key=np.std)
    grain = np.kron(np.arange(6).reshape(2, 3), np.ones((18, 14), int))
    grain[3:8, 3:8] = 6
    parts = [(approximant, master, 6), (oq.get_phase("d-AlNiCo"), stand_in, 1)]
    scan = alloy.alloy(parts, grain.shape, 7, grain=grain, size=120)
    xmap = oq.index_patterns(scan.signal, elements="Al-Ni-Co")
    assert names(xmap) == ["Al13Co4", "d-AlNiCo"]
    assert (xmap.phase_id == scan.phase_id)[scan.inside].all()
