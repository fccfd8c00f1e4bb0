import copy
import itertools
import pickle

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from orix import io
from orix.crystal_map import CrystalMap, PhaseList
from orix.quaternion import Orientation
from orix.vector import Miller, Vector3d
from reference import TAU

import orix_quasi as oq

HEXAGONAL = oq.Frame.from_lattice(ref.titanium().structure.lattice, four_index=True)
FRAMES = {
    "bancel": (oq.Frame.bancel(4.0), "m-3-5"),
    "elser": (oq.Frame.elser(4.5), "532"),
    "cahn": (oq.Frame.cahn(6.3), "m-3-5"),
    "pentagonal": (oq.Frame.axial(5, 3.8, 4.1), "-5m"),
    "octagonal": (oq.Frame.axial(8, 5.0, 6.3), "8/mmm"),
    "decagonal": (oq.Frame.axial(10, 3.8, 4.1), "10/mmm"),
    "dodecagonal": (oq.Frame.axial(12, 4.0, 4.6), "12/mmm"),
    "hkl": (oq.Frame.from_lattice(ref.titanium().structure.lattice), "6/mmm"),
    "hkil": (HEXAGONAL, "6/mmm"),
    "quadray": (oq.Frame.quadray(3.6), "m-3m"),
}
PHASES = {key: oq.QuasiPhase(key, group, frame) for key, (frame, group) in FRAMES.items()}
every_frame = pytest.mark.parametrize("key", FRAMES)
six_indices = st.lists(st.integers(-9, 9), min_size=6, max_size=6)


def test_bancel_frame_is_the_papers():
    frame = oq.Frame.bancel()
    rows = [
        [1, TAU, 0],
        [1, -TAU, 0],
        [0, 1, TAU],
        [0, 1, -TAU],
        [TAU, 0, 1],
        [-TAU, 0, 1],
    ]
    np.testing.assert_allclose(frame.reciprocal, rows, atol=1e-14)
    np.testing.assert_allclose(frame.direct, np.array(rows) / (2 * (TAU + 2)), atol=1e-14)
    np.testing.assert_allclose(oq.Frame.bancel(2.0).reciprocal * 2, rows, atol=1e-14)


@every_frame
def test_operations_are_integer_matrices(key):
    phase = PHASES[key]
    frame, group = phase.frame, phase.point_group
    np.testing.assert_allclose(frame.reciprocal.T @ frame.direct, np.eye(3), atol=1e-12)
    matrices = frame.integer_matrices(group)
    assert matrices.dtype.kind == "i"
    rotated = group.outer(Vector3d(frame.reciprocal.copy())).data
    np.testing.assert_allclose(matrices @ frame.reciprocal, rotated, atol=1e-9)
    hidden = np.linalg.norm(matrices @ frame.perpendicular, axis=-1)
    np.testing.assert_allclose(hidden, np.broadcast_to(hidden[0], hidden.shape), atol=1e-12)


@every_frame
@given(seed=st.integers(0, 2**32))
def test_indices_survive_noise_within_the_tolerance(key, seed):
    rng, phase = np.random.default_rng(seed), PHASES[key]
    frame = phase.frame
    g = oq.FrameMiller(rng.integers(-2, 3, (30, frame.size)), phase)
    tolerance = np.linalg.norm(frame.reciprocal, axis=1).min() / 100
    noise = Vector3d(rng.normal(size=(30, 3))).unit.data * 0.99 * tolerance
    found = oq.FrameMiller.from_xyz(g.data + noise, phase, tolerance=tolerance)
    np.testing.assert_allclose(found.data, g.data, atol=1e-10)
    if frame.size > 4:
        np.testing.assert_array_equal(found.indices, g.indices)
    large = oq.FrameMiller(rng.integers(-20, 21, (5, frame.size)), phase)
    np.testing.assert_allclose(
        oq.FrameMiller.from_xyz(large.data, phase).data, large.data, atol=1e-10
    )


def appendix(s, limit=4):
    """The procedure of the paper's appendix, for a = 1."""
    xi = (s / TAU + TAU * np.roll(s, -1) + np.roll(s, -2)) / 2
    table = TAU * np.arange(-limit, limit + 1) - xi[:, None]
    big_l = np.abs(table - np.rint(table)).argmin(axis=1) - limit
    k = np.rint(TAU * big_l - xi)
    l1, l3, l5 = (big_l - np.roll(big_l, -1) + np.roll(big_l, -2)) / 2
    return [l1, l5 + k[0], l3, l1 + k[1], l5, l3 + k[2]]


def test_from_xyz_agrees_with_the_appendix(ico, rng):
    assert oq.FrameMiller.from_xyz([-0.96, 0.58, 1.63], ico).indices.tolist() == [
        [0, -1, 0, -1, 0, 0]
    ]
    s = rng.integers(-2, 3, (200, 6)) @ ico.frame.reciprocal + rng.normal(0, 0.008, (200, 3))
    np.testing.assert_array_equal(oq.FrameMiller.from_xyz(s, ico).indices, [appendix(v) for v in s])


def test_from_xyz_does_not_guess(ico, rng):
    _, counts = ico.frame.find_indices(rng.uniform(-4, 4, (2000, 3)))
    assert counts.max() == 1 and counts.mean() < 0.08
    for vector in ([0.5, 0.1, 0.3], [np.nan, 0, 0], [1e300, 0, 0]):
        with pytest.raises(ValueError, match="Cannot index 1 of 2 .* near no reflection"):
            oq.FrameMiller.from_xyz([[2, 0, 0], vector], ico)
    with pytest.raises(ValueError, match="ambiguous"):
        oq.FrameMiller.from_xyz([-0.96, 0.58, 1.63], ico, tolerance=0.6)


@given(indices=six_indices)
def test_conventions_name_the_same_vector(indices):
    phases = {
        c: oq.QuasiPhase.icosahedral(a6d=6.32, convention=c) for c in ("bancel", "elser", "cahn")
    }
    for source, target in itertools.permutations(phases, 2):
        g = oq.FrameMiller(indices, phases[source])
        h = oq.FrameMiller(oq.convert_indices(indices, source, target), phases[target])
        np.testing.assert_allclose(g.data, h.data, atol=1e-10)
        np.testing.assert_array_equal(g.cahn_nm, h.cahn_nm)
    assert g.norm**2 * 6.32**2 * 2 * (2 + TAU) == pytest.approx(g.cahn_nm @ [1, TAU], abs=1e-8)
    np.testing.assert_allclose(g.inflate().data, g.data * TAU**3, atol=1e-10)
    np.testing.assert_allclose(
        g.inflate().perpendicular_component,
        -g.perpendicular_component / TAU**3,
        atol=1e-10,
    )
    np.testing.assert_array_equal(g.deflate().inflate().indices, g.indices)


def test_published_indices_and_spacings(ico):
    elser = oq.QuasiPhase.icosahedral(convention="elser", quasilattice_constant=4.47)
    assert elser.reflectors.indices.tolist() == [[2, 1, 1, 1, 1, 1], [2, 2, 1, 0, 0, 1]]
    assert elser.frame == oq.Frame.elser(4.47)
    assert ico.reflectors.indices.tolist() == [[1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]]
    assert ico.reflectors.cahn_nm.tolist() == [[18, 29], [20, 32]]
    with pytest.raises(ValueError, match="odd sum"):
        ico.reflectors.inflate(1)

    alcufe = oq.QuasiPhase.icosahedral(a6d=12.64, centering="F", convention="cahn")
    g = alcufe.families(1.2, 0.12)
    spacing = dict(zip(map(tuple, g.cahn_nm.tolist()), g.dspacing))
    published = {(18, 29): 2.108, (20, 32): 2.006, (52, 84): 1.238, (7, 11): 3.41}
    for nm, d in published.items():
        assert spacing[nm] == pytest.approx(d, abs=0.005)
    assert (np.ptp(g.inflate().indices % 2, axis=1) == 0).all()
    assert oq.FrameMiller.from_xyz(g.data + 1e-3, alcufe).indices.tolist() == g.indices.tolist()


@pytest.mark.parametrize("centering", "PFI")
def test_families_against_brute_force(centering):
    phase = oq.QuasiPhase.icosahedral(a6d=6.3, convention="cahn", centering=centering)
    box = oq.FrameMiller(list(itertools.product(range(-3, 4), repeat=6)), phase)
    allowed = {
        "P": True,
        "F": np.ptp(box.indices % 2, axis=1) == 0,
        "I": box.indices.sum(axis=1) % 2 == 0,
    }
    near = np.linalg.norm(box.perpendicular_component, axis=1) < 0.3
    expected = box[allowed[centering] & near & (box.dspacing > 2) & (box.dspacing < 9)]
    families = phase.families(2, 0.3, max_dspacing=9)
    assert expected.size > 40 and (np.diff(families.dspacing) < 1e-9).all()
    assert sorted(families.symmetrise(unique=True).indices.tolist()) == sorted(
        expected.indices.tolist()
    )


@pytest.mark.parametrize("phase", [ref.titanium(), PHASES["hkil"]])
def test_four_indices_agree_with_miller(phase):
    hkil = [[1, 0, -1, 0], [0, 0, 0, 2], [1, 1, -2, 2], [2, 1, -3, 1]]
    g, m = oq.FrameMiller(hkil, phase), Miller(hkil=hkil, phase=ref.titanium())
    np.testing.assert_allclose(g.data, m.data, atol=1e-10)
    np.testing.assert_array_equal(g.multiplicity, m.multiplicity)
    np.testing.assert_array_equal(
        g.symmetrise(unique=True).indices, m.symmetrise(unique=True).hkil.round()
    )
    np.testing.assert_allclose(
        g.angle_with(g[:2], use_symmetry=True), m.angle_with(m[:2], use_symmetry=True), atol=1e-5
    )
    np.testing.assert_array_equal(g.round().indices, m.round().hkil.round())
    assert oq.FrameMiller([[1, 0, -1, 0], [2, 1, 0, 0]], phase).unique().size == 1
    assert PHASES["hkil"].frame.find_indices(m.data + 1e-3)[0].tolist() == hkil


def test_miller_habits(ico, rng):
    indices = rng.integers(-2, 3, (2, 3, 6))
    g = oq.FrameMiller(indices, ico)
    assert g[1, :2].indices.tolist() == indices[1, :2].tolist() and g[0, 0].shape == (1,)
    for name, args in [
        ("reshape", (3, 2)),
        ("flatten", ()),
        ("transpose", ()),
        ("squeeze", ()),
    ]:
        moved = getattr(g, name)(*args)
        np.testing.assert_array_equal(moved.data, getattr(Vector3d(g.data), name)(*args).data)
        np.testing.assert_allclose(moved.indices @ ico.frame.reciprocal, moved.data, atol=1e-12)
    np.testing.assert_array_equal((g + g * 2 - (-g)).indices, 4 * indices)
    assert oq.FrameMiller.stack([g, g]).shape == (2, 3, 2)
    g[0, 0] = g[1, 1]
    assert g.indices[0, 0].tolist() == indices[1, 1].tolist()
    assert pickle.loads(pickle.dumps(g)).indices.tolist() == g.deepcopy().indices.tolist()

    five, two = ico.reflectors
    assert repr(five) == "FrameMiller (1,), point group m-3-5, indices\n[[1 0 0 0 0 0]]"
    assert five.angle_with(two, use_symmetry=True, degrees=True) == pytest.approx(31.717, abs=1e-3)
    members, counts, origin = ico.reflectors.symmetrise(True, True, True)
    assert counts.tolist() == [12, 30] and np.bincount(origin).tolist() == [12, 30]
    assert members.unique(use_symmetry=True).size == 2 and five.symmetrise().unique().size == 12
    assert five.dspacing == pytest.approx(1 / np.hypot(1, TAU)) and not hasattr(five, "hkl")
    assert members.in_fundamental_sector().unique().size == 2


def test_vectors_without_indices_keep_their_symmetry(ico):
    units = oq.FrameMiller([[1, 0, 0, 0, 0, 0], [2, 2, 0, 0, 0, 0], [3, 1, 0, 0, 1, 0]], ico).unit
    expected = [2 * len(ref.poles([v], "532")) for v in units.data]
    members = units.symmetrise(unique=True)
    assert units.multiplicity.tolist() == expected and members.size == sum(expected)
    assert members.unique(use_symmetry=True).size == 3
    with pytest.raises(ValueError, match="from_xyz"):
        units.round()
    with pytest.raises(TypeError, match="families"):
        oq.FrameMiller.from_min_dspacing(ico, 1)


def test_products_with_orientations(ico, rng):
    o = Orientation(ref.random_rotations(4, rng), ico.point_group)
    g = ico.reflectors[0].symmetrise(unique=True)
    poles = (~o).outer(g)
    np.testing.assert_allclose(poles.data[2], ref.to_scipy(o)[2].inv().apply(g.data), atol=1e-12)
    with pytest.raises(ValueError, match="not reflections"):
        _ = poles.indices
    assert "xyz" in repr(poles)
    np.testing.assert_array_equal((o[2] * poles[2]).indices, g.indices)
    assert (ico.point_group * g[0]).unique().size == 12
    assert len(poles.scatter(return_figure=True).axes[0].collections[-1].get_offsets()) == 24
    assert poles.pole_density_function(resolution=5, return_figure=True).axes
    assert g.draw_circle(return_figure=True).axes[0].lines
    assert ref.error(Orientation.from_align_vectors(g, poles[1]), o[1], "1") < 1e-5


def test_phase_keeps_its_frame(rng, tmp_path):
    phase = oq.QuasiPhase.decagonal("d", a=3.8, c=4.1, reflectors=[[1, 0, 0, 0, 1]], color="r")
    phases = PhaseList([ref.cubic("al", 225), phase])
    xmap = CrystalMap(ref.random_rotations(4, rng), np.array([0, 1, 1, 0]), phase_list=phases)
    io.save(tmp_path / "map.h5", xmap)
    copies = [
        copy.copy(phase),
        phase.deepcopy(),
        pickle.loads(pickle.dumps(phase)),
        oq.QuasiPhase(phase),
    ]
    copies += [
        PhaseList(phases)["d"],
        xmap[1:3].phases_in_data[1],
        xmap.deepcopy().phases[1],
    ]
    for other in [*copies, io.load(tmp_path / "map.h5").phases[1]]:
        assert other.frame == phase.frame and other.reflectors.indices.tolist() == [[1, 0, 0, 0, 1]]
        assert (other.name, other.color, other.point_group.name) == (
            "d",
            phase.color,
            "10/mmm",
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oq.Frame(np.ones((6, 2))), r"shape \(n, 3\)"),
        (lambda: oq.Frame([[1, 0, 0], [0, 1, 0], [1, 1, 0]]), "have rank 2"),
        (lambda: oq.Frame(np.full((3, 3), np.nan)), "finite"),
        (lambda: oq.Frame(np.ones((25, 3))), "limit is 24"),
        (lambda: oq.Frame.bancel(-1), "positive"),
        (lambda: oq.QuasiPhase("x", "532", np.eye(3)), "does not map the frame"),
        (
            lambda: oq.QuasiPhase("x", "432", oq.Frame.bancel()),
            "does not map the frame",
        ),
        (
            lambda: oq.QuasiPhase("x", "532", oq.Frame.bancel().direct * [1, 1, 1.002]),
            "does not map",
        ),
        (lambda: oq.QuasiPhase("x", frame=oq.Frame.bancel()), "needs a point group"),
        (
            lambda: oq.QuasiPhase.icosahedral(reflectors=[[1, 1, 1]]),
            "must have 6 indices",
        ),
        (lambda: oq.QuasiPhase.icosahedral(reflectors=[[0] * 6]), "non-zero"),
        (
            lambda: oq.QuasiPhase.icosahedral(reflectors=np.ones((1001, 6))),
            "limit is 1000",
        ),
        (lambda: oq.QuasiPhase.icosahedral(a=1, a6d=6), "at most one"),
        (lambda: oq.FrameMiller([0.5] * 6, PHASES["bancel"]), "integers"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
