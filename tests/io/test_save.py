import shutil
from pathlib import Path

import h5py
import kikuchipy as kp
import numpy as np
import orix.io
import pytest
import reference as ref
from orix.crystal_map import PhaseList
from scipy.spatial.transform import Rotation as R

import orix_quasi as oq

DATA = Path(__file__).parents[1] / "data"
NAME = "τ $a$ \"b\"/'c'\nSymmetry 43"


def example():
    """Return the bands and the map from which the files in tests/data were written."""
    rng = np.random.default_rng(1)
    angles = 2 * np.pi * np.arange(6) / 7
    direct = [*np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), [0, 0, 1]]
    seven = oq.point_group_from_operations(R.create_group("D7").as_matrix(), "72")
    phases = {
        1: oq.QuasiPhase.icosahedral(NAME, a6d=12.64, centering="F", color="r"),
        4: ref.titanium(),
        6: oq.QuasiPhase(
            "heptagonal",
            seven,
            np.linalg.pinv(np.transpose(direct)),
            [[1, 0, 0, 0, 0, 0, 1]],
            color="g",
        ),
    }
    normals = ref.band_sets(ref.ICO_POLES, 6, rng)[0].reshape(2, 3, 8, 3)
    normals[0, 1] = np.nan
    bands = oq.Bands(
        normals,
        np.arange(1, 49).reshape(2, 3, 8),
        step_sizes=(0.2, 0.1),
        scan_unit="µm",
        quality=np.arange(6),
        navigation_mask=[[0, 0, 0], [0, 1, 0]],
        detector=ref.detector((60, 80), twist=2),
    )
    xmap = oq.BandIndexer(PhaseList(phases), {4: [[1, 0, 1], [1, 1, 0]]}, tolerance=2).index(bands)
    dict.update(xmap.prop, {"a/b": np.arange(12).reshape(6, 2), "note": np.array(list("αβγδεζ"))})
    return bands, xmap


def assert_same_map(found, expected, atol=0.0):
    np.testing.assert_allclose(found._rotations.data, expected._rotations.data, rtol=0, atol=atol)
    for name in ("_phase_id", "is_in_data", "_x", "_y", "scan_unit"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert list(found.prop) == list(expected.prop)
    for name in expected.prop if atol == 0 else ("nmatch", "pq", "a/b", "note"):
        np.testing.assert_array_equal(found.prop[name], expected.prop[name], strict=True)
    assert (
        found.indexing_settings == expected.indexing_settings
        and found.phases.ids == expected.phases.ids
    )
    for (_, a), (_, b) in zip(found.phases, expected.phases):
        assert type(a) is type(b) and repr(a) == repr(b) and a.point_group == b.point_group
        np.testing.assert_allclose(a.structure.xyz, b.structure.xyz, atol=1e-9)
        np.testing.assert_allclose(a.structure.lattice.base, b.structure.lattice.base, atol=1e-9)
        if isinstance(b, oq.QuasiPhase):
            assert (
                a.frame == b.frame
                and a.reflectors.indices.tolist() == b.reflectors.indices.tolist()
            )


def assert_same_bands(found, expected):
    for name in ("normals", "weights", "x", "y", "quality", "navigation_mask"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)
    assert repr(found.detector) == repr(expected.detector) and found.scan_unit == expected.scan_unit


def test_round_trip(tmp_path):
    bands, xmap = example()
    oq.save(tmp_path / "map.h5", xmap)
    oq.save(tmp_path / "bands.h5", bands)
    loaded = oq.load(tmp_path / "map.h5")
    assert_same_map(loaded, xmap)
    assert_same_bands(oq.read_bands(tmp_path / "bands.h5"), bands)
    again = oq.BandIndexer(loaded.phases, **loaded.indexing_settings).index(
        oq.load(tmp_path / "bands.h5")
    )
    np.testing.assert_array_equal(again.rotations.data, xmap.rotations.data)
    plain = orix.io.load(tmp_path / "map.h5")
    assert ref.error(plain.rotations, xmap.rotations, "1").max() < 1e-4
    assert (
        plain.phases[1].name == NAME
        and plain.scan_unit == "µm"
        and plain.fit.tolist() == xmap.fit.tolist()
    )


def test_settings_index_the_patterns_again(scan, scaled, tmp_path):
    xmap = oq.hough_indexing(scan, scaled, n_bands=6, tolerance=2)
    oq.save(tmp_path / "map.h5", xmap)
    loaded = oq.load(tmp_path / "map.h5")
    assert_same_map(oq.hough_indexing(scan, loaded.phases, **loaded.indexing_settings), xmap)


def test_files_of_version_1_still_open():
    bands, xmap = example()
    stored = oq.load(DATA / "map_v1.h5")
    for name in set(xmap.prop) - set(stored.prop):  # The file need not have every property
        del xmap.prop[name]
    assert_same_map(stored, xmap, atol=1e-3)
    assert_same_bands(oq.load(DATA / "bands_v1.h5"), bands)
    assert orix.io.load(DATA / "map_v1.h5").phases[1].frame.centering == "F"


@pytest.mark.parametrize("shape", [(), (5,), (5, 1)])
def test_small_maps(shape, ico, rng, tmp_path):
    bands = oq.Bands(
        ref.band_sets(ref.ICO_POLES, int(np.prod(shape)), rng)[0].reshape(*shape, 8, 3)
    )
    xmap = oq.BandIndexer(ico).index(bands)
    oq.save(tmp_path / "map.h5", xmap)
    assert_same_map(oq.load(tmp_path / "map.h5"), xmap)
    if shape:
        oq.save(tmp_path / "map.ang", xmap, setting="mtex")
        assert oq.load(tmp_path / "map.ang").shape == (5,)


def test_ang(tmp_path):
    xmap = example()[1]
    with pytest.raises(ValueError, match="cannot name the point group"):
        oq.save(tmp_path / "map.ang", xmap)
    del xmap.phases[6]
    with pytest.warns(UserWarning, match="silently read as triclinic"):
        oq.save(tmp_path / "map.ang", xmap)
    loaded = oq.load(tmp_path / "map.ang")
    assert (
        loaded.is_indexed.tolist() == [1, 0, 1, 1, 0, 1]
        and loaded["indexed"].orientations.symmetry.name == "532"
    )
    assert ref.error(loaded["indexed"].rotations, xmap["indexed"].rotations, "1").max() < 0.01
    np.testing.assert_allclose(loaded["indexed"].ci, xmap["indexed"].confidence, atol=1e-4)


def test_greek_names_stay_distinct(rng, tmp_path):
    phases = [ref.cubic(f"{letter}-Fe", group) for letter, group in (("α", 229), ("γ", 225))]
    sets = [ref.band_sets(ref.poles(hkl, "432"), 4, rng)[0] for hkl in (ref.BCC, ref.FCC)]
    xmap = oq.BandIndexer(phases).index(oq.Bands(sets))
    for name in ("map.ang", "map.h5"):
        oq.save(tmp_path / name, xmap)
    assert oq.load(tmp_path / "map.h5").phases.names == ["α-Fe", "γ-Fe"]
    for plain in (oq.load(tmp_path / "map.ang"), orix.io.load(tmp_path / "map.h5")):
        assert plain.phases.names == ["alpha-Fe", "gamma-Fe"]
    oq.save(tmp_path / "three.ang", xmap[np.isin(xmap.id, [0, 1, 6])])
    assert oq.load(tmp_path / "three.ang").is_indexed.tolist() == [1, 1, 0, 0, 0, 1]
    with pytest.raises(ValueError, match="four points or more"):
        oq.save(tmp_path / "tiny.ang", xmap[:1, :2])


def test_kikuchipy_signal_keeps_its_map(scan, scaled, tmp_path):
    scan.xmap = oq.hough_indexing(scan, scaled)
    scan.save(tmp_path / "scan.h5")
    xmap = kp.load(tmp_path / "scan.h5").xmap
    assert xmap.phases[0].frame == scaled.frame and xmap.orientations.symmetry.name == "m-3-5"
    assert ref.error(xmap.rotations, scan.xmap.rotations, "1").max() < 1e-4


def test_writes_are_atomic_and_never_unasked(tmp_path):
    path, xmap = tmp_path / "map.h5", example()[1]
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        oq.save(path, xmap)
    dict.update(xmap.prop, bad=np.full(6, None))
    with pytest.raises(TypeError, match="'bad'"):
        oq.save(path, xmap, overwrite=True)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


def test_newer_and_damaged_files(tmp_path):
    path = Path(shutil.copy(DATA / "map_v1.h5", tmp_path))
    content = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file["orix_quasi"].create_dataset("huge", (10**12,), "f8", chunks=(100,))
    with pytest.raises(ValueError, match="huge claims"):
        oq.load(path)
    with h5py.File(path, "r+") as file:
        file["orix_quasi"].attrs["version"] = 2
    with pytest.raises(ValueError, match="format version 2, newer .* upgrade"):
        oq.load(path)
    for size in (0, 100, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="map_v1.h5 is corrupt"):
            oq.load(path)
