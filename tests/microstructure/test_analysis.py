"""Cleaning, grain shapes, gaps and selections, on maps whose answers are known."""

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from orix.crystal_map import CrystalMap, PhaseList
from scipy import ndimage
from scipy.spatial.transform import Rotation as R

import orix_quasi as oq

ICO = oq.QuasiPhase.icosahedral("i", color="r")
AL = ref.cubic("Al", 225, color="b")
TURNS = R.from_rotvec(np.outer(np.arange(8) * 5.0, [0.6, 0.8, 0]), degrees=True)


def painted(labels, steps=(1.0, 1.0), hexagonal=False):
    """Return a map with a grain for each label: even ones of Al, odd ones of i, -1 unindexed."""
    row, column = np.indices(labels.shape).reshape(2, -1)
    x, y, flat = (column + hexagonal * (row % 2) / 2) * steps[1], row * steps[0], labels.ravel()
    ids = np.where(flat < 0, -1, flat % 2)
    phases = PhaseList({i: p.deepcopy() for i, p in enumerate((AL, ICO)) if i in ids})
    ones = np.ones(flat.size)
    properties = {name: ones * 0.9 for name in ("confidence", "correlation", "fit", "pq")}
    properties["nmatch"] = np.full(flat.size, 8)
    return CrystalMap(ref.to_orix(TURNS[flat.clip(0)]), ids, x, y, phases, properties, "um")


def halves():
    return (np.indices((20, 24))[1] >= 12).astype(int)


@pytest.mark.parametrize("hexagonal", [False, True])
def test_cleaning_restores_the_map(hexagonal):
    truth, dirty = halves(), halves()
    dirty[3, 3], dirty[8, 16], dirty[12:14, 4:6], dirty[0, 0] = 1, 3, 2, 5
    dirty[15:18, 17:20] = dirty[5, 8] = -1
    steps = (0.75**0.5 if hexagonal else 1, 1)
    xmap, expected = painted(dirty, steps, hexagonal), painted(truth, steps, hexagonal)
    cleaned, changed = oq.clean_map(xmap), (dirty != truth).ravel()
    assert cleaned.phase_id.tolist() == expected.phase_id.tolist()
    np.testing.assert_allclose(cleaned.rotations.data, expected.rotations.data, atol=1e-12)
    assert cleaned.cleaned.tolist() == changed.tolist()
    assert not (cleaned.confidence[changed].any() or cleaned.nmatch[changed].any())
    assert np.isnan([cleaned.fit[changed], cleaned.correlation[changed]]).all()
    assert (cleaned.confidence[~changed] == 0.9).all() and (cleaned.pq == 0.9).all()
    assert "cleaned" not in xmap.prop and (xmap.confidence == 0.9).all() and not xmap.all_indexed
    assert oq.clean_map(cleaned).cleaned.tolist() == changed.tolist()


@given(st.integers(0, 2**32 - 1), st.integers(0, 4))
def test_filling_reaches_the_stated_distance(seed, distance):
    rng = np.random.default_rng(seed)
    holes = ndimage.binary_dilation(rng.random((20, 24)) < 0.02, iterations=4)
    holes[0, 0] = False
    cleaned = oq.clean_map(
        painted(np.where(holes, -1, halves())), min_size=1, max_distance=distance
    )
    reach = ndimage.distance_transform_cdt(holes, "taxicab").ravel()
    assert cleaned.is_indexed.tolist() == (reach <= distance).tolist()
    assert cleaned.cleaned.tolist() == ((reach > 0) & (reach <= distance)).tolist()


def test_cleaning_leaves_masked_points_and_says_when_all_goes(tmp_path):
    labels = halves()
    labels[4:6, 4:6] = -1
    xmap = painted(labels)
    cleaned = oq.clean_map(xmap[xmap.x != 4])
    assert cleaned.all_indexed and cleaned.size == 460 and cleaned.cleaned.sum() == 2
    oq.save(tmp_path / "map.ang", cleaned, setting="mtex")
    oq.save(tmp_path / "map.ctf", cleaned, setting="mtex")
    ang, ctf = (oq.load(tmp_path / name)["indexed"] for name in ("map.ang", "map.ctf"))
    for is_guess in (ang.ci == 0, ang.fit == 180, ctf.bands == 0, ctf.MAD == 180):
        assert is_guess.tolist() == cleaned.cleaned.tolist()
    with pytest.warns(match="lower min_size"):
        oq.clean_map(painted(np.arange(35).reshape(5, 7) % 8))
    with pytest.raises(ValueError, match="max_distance must be a whole number"):
        oq.clean_map(xmap, max_distance=0.5)


def test_shapes():
    row, column = np.indices((60, 80))
    along, across = (column - 40) * 0.8 + (row - 30) * 0.6, (row - 30) * 0.8 - (column - 40) * 0.6
    labels = (np.hypot(along / 24, across / 8) < 1).astype(int)
    labels[2:6, 3:15] = 2
    grains = oq.find_grains(painted(labels, (0.5, 0.25)))
    areas = np.bincount(labels.ravel()) * 0.125
    assert grains.areas == pytest.approx(areas)
    assert grains.diameters == pytest.approx(np.sqrt(4 * areas / np.pi))
    centres = np.array(ndimage.center_of_mass(np.ones(labels.shape), labels, range(3)))
    assert grains.centroids == pytest.approx(centres[:, ::-1] * [0.25, 0.5])
    # The ellipse is a circle under this linear map
    axes = np.linalg.svd(np.diag([0.25, 0.5]) @ [[0.8, -0.6], [0.6, 0.8]] @ np.diag([24, 8]))[1]
    assert grains.aspect_ratios[1] == pytest.approx(axes[0] / axes[1], rel=0.02)
    assert grains.aspect_ratios[2] == pytest.approx(12 * 0.25 / (4 * 0.5))
    assert grains.touches_edge.tolist() == [True, False, False] and len(grains) == 3
    for key in ("i", ICO, 1, [1], slice(1, 2), grains.phase_ids == 1):
        assert grains[key].areas.tolist() == [grains.areas[1]]
        assert (grains[key].labels == 0).tolist() == (labels.ravel() == 1).tolist()
    assert grains.of_phase(0).sizes.tolist() == grains.sizes[[0, 2]].tolist()


def test_hexagonal_cells_and_fractions():
    labels = halves()
    labels[:5] = -1
    xmap = painted(labels, (0.75**0.5 * 2, 2), hexagonal=True)
    assert oq.find_grains(xmap).areas == pytest.approx(180 * 2 * 3**0.5)
    assert oq.phase_fractions(xmap) == pytest.approx({"Al": 0.375, "i": 0.375, "not_indexed": 0.25})
    assert oq.phase_fractions(xmap, indexed_only=True) == pytest.approx({"Al": 0.5, "i": 0.5})


def test_edge_of_a_crop_and_of_a_filter():
    labels = np.zeros((20, 24), dtype=int)
    labels[8:12, 8:12] = 1
    xmap = painted(labels)
    assert oq.find_grains(xmap[:, 10:])["i"].touches_edge.tolist() == [True]
    assert oq.find_grains(xmap["i"]).touches_edge.tolist() == [False]
    assert oq.find_grains(xmap[xmap.id != 8 * 24 + 7])["i"].touches_edge.tolist() == [False]


def test_kernel_average_misorientation():
    row, column = np.indices((6, 8)).reshape(2, -1)
    bend = R.from_rotvec(np.outer(column * 0.4 + 20 * (row > 3), [0, 0.6, 0.8]), degrees=True)
    scrambled = ref.group("532")[np.arange(48)] * bend
    xmap = CrystalMap(ref.to_orix(scrambled), None, column * 1.0, row * 1.0, PhaseList(ICO))
    kam = oq.kernel_average_misorientation(xmap).reshape(6, 8)
    assert kam[[1, 3, 1, 0], [3, 3, 0, 0]] == pytest.approx([0.8 / 4, 0.8 / 3, 0.4 / 3, 0.4 / 2])


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("rim", [1, 2, 3])
def test_gaps_are_bridged(rim, hexagonal):
    labels = np.zeros((20, 24), dtype=int)
    labels[7 - rim : 13 + rim, 7 - rim : 13 + rim] = -1
    labels[7:13, 7:13] = 3
    xmap = painted(labels, (0.75**0.5 if hexagonal else 1, 1), hexagonal)
    found = oq.find_boundaries(xmap)
    assert found.size >= 24 and (found.phase_ids == [0, 1]).all()
    assert found.angles == pytest.approx(15)
    assert oq.find_boundaries(xmap, max_gap=rim - 1).size == 0
    for first, second in ((AL, ICO), ("Al", 1), (xmap.phases[0], np.int64(1))):
        relation = oq.OrientationRelationship.from_map(xmap, first, second)
        assert relation.deviation(ref.to_orix(TURNS[3])) < 0.01


def test_a_hole_in_a_bent_grain_is_no_boundary():
    row, column = np.indices((9, 12)).reshape(2, -1)
    bend = ref.to_orix(R.from_rotvec(np.outer(column * 2.0, [0, 0.6, 0.8]), degrees=True))
    ids = np.where((abs(row - 4) < 2) & (abs(column - 5) < 2), -1, 0)
    assert (
        oq.find_boundaries(CrystalMap(bend, ids, column * 1.0, row * 1.0, PhaseList(ICO))).size == 0
    )


@pytest.mark.parametrize("key", [np.s_[::2, ::2], np.s_[1::3, 4:28:2], np.s_[:, ::2]])
def test_strided_slices(key):
    stripes = np.indices((20, 30))[1] // 6
    grains = oq.find_grains(painted(stripes)[key])
    assert sorted(grains.sizes) == sorted(np.bincount(stripes[key].ravel()))
    assert grains.areas == pytest.approx(grains.sizes * (key[0].step or 1) * key[1].step)


def test_cropping_keeps_filters():
    xmap = painted(halves(), (0.1, 0.1))
    cropped = oq.crop_map(xmap[xmap.id % 3 > 0], x=(0.3, 1.4), y=(0, 0.7))
    row, column = np.divmod(np.arange(480), 24)
    kept = (xmap.id % 3 > 0) & (column >= 3) & (column <= 14) & (row <= 7)
    assert cropped.id.tolist() == np.flatnonzero(kept).tolist() and xmap.size == 480
    with pytest.raises(ValueError, match="reaches from 0 to 2.3 um"):
        oq.crop_map(xmap, x=(5, 9))


def test_relationship_from_plain_indices():
    found = oq.OrientationRelationship.from_parallel(
        AL, ICO, ["(111)", "[1 -1 0]"], [[0, 0, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0]]
    )
    turned = ref.to_scipy(found.rotation).apply([[1, 1, 1], [1, -1, 0]])
    expected = np.array([[0, 1, ref.TAU], [1, 0, 0]]) * [[3**0.5 / np.hypot(1, ref.TAU)], [2**0.5]]
    np.testing.assert_allclose(turned, expected, atol=1e-9)
    pair = [[1, 0, 0], [0, 1, 0]]
    with pytest.warns(match="taken as a Cartesian vector"):
        oq.OrientationRelationship.from_parallel(ref.titanium(), AL, pair, pair)


def test_phases_and_plain_indices_are_taken_elsewhere_too():
    five_fold, other = [1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]
    g = oq.BandIndexer([AL, ICO], {ICO: [five_fold]}).reflectors[1]
    assert g.indices.tolist() == [five_fold]
    assert g.angle_with(other) == pytest.approx(np.pi - np.arctan(2))
    assert np.abs(g.cross(other).unit.data[0]) == pytest.approx([0, 0, 1])
