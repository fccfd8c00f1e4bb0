"""Maps, pole figures and histograms: what they show, and that nothing is hidden or cut."""

import export_cases as cases
import matplotlib.pyplot as plt
import numpy as np
import pytest
import reference as ref
from matplotlib.offsetbox import AnchoredOffsetbox
from orix.crystal_map import CrystalMap, PhaseList
from orix.vector import Miller, Vector3d
from scipy.spatial.transform import Rotation as R

import orix_quasi as oq

ICO = oq.QuasiPhase.icosahedral("i", color="r")
AL = ref.cubic("Al", 225, color="b")
DECAGONAL = oq.QuasiPhase.decagonal("d", a=3.77, c=4.1, reflectors=[[0, 0, 0, 0, 2]])


def single(phase, rotation):
    xmap = oq.simulate_map(phase, (3, 4), 1)
    return CrystalMap(ref.to_orix(rotation)[[0] * 12], None, xmap.x, xmap.y, PhaseList(phase))


def particles(shape=(20, 30)):
    grains = oq.simulate_map(AL, shape, 6)
    ids = np.where(grains.id % 47 == 0, -1, grains.grain % 2)
    levels = np.linspace(0, 0.5, grains.size)
    properties = {"confidence": levels, "pq": levels, "fit": levels}
    phases = PhaseList([AL.deepcopy(), ICO.deepcopy()])
    return CrystalMap(grains.rotations, ids, grains.x, grains.y, phases, properties, "um")


def axes_of(plot, *args, **kwargs):
    return plot(*args, **kwargs, return_figure=True).axes


def labels(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def spots(ax, layer=-1):
    return np.unique(np.asarray(ax.collections[layer].get_offsets()).round(6), axis=0)


@pytest.mark.parametrize("rotvec", [(0, 0, 0), (0.3, 0.5, 0.2), (0.02, 0.55, 0)])
def test_density_is_smoothed_on_the_sphere(rotvec):
    rotation = R.from_rotvec([rotvec])
    mesh = axes_of(oq.plot_pole_figures, single(ICO, rotation), density=True)[0].collections[-1]
    corners, density = np.asarray(mesh.get_coordinates()), mesh.get_array()
    x, y = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    at = np.stack([2 * y, -2 * x, 1 - x * x - y * y], axis=-1) / (1 + x * x + y * y)[..., None]
    cosines = np.abs(at @ rotation.inv().apply(ref.poles([[1, ref.TAU, 0]], "532")).T)
    kappa = np.deg2rad(5) ** -2  # Of twelve von Mises-Fisher distributions
    expected = np.exp(kappa * (cosines - 1)).sum(axis=-1) * kappa / 6
    assert np.abs(density - expected).max() < 0.01 * expected.max()
    heights = [density[cosines[..., k] > 0.99].max() for k in range(6)]
    assert np.ptp(heights) < 0.015 * max(heights)


def test_sample_axes_follow_from_the_geometry():
    """kikuchipy's centre moves with the beam, which shows where the map's x and y point."""
    detector = ref.detector((60, 60))
    pc = detector.extrapolate_pc([0, 0], (2, 2), (1, 1)).pc
    # The source in the detector's axes: x right, y up, z towards the screen
    moves = np.array([pc[0, 1] - pc[0, 0], pc[1, 0] - pc[0, 0]]) * [1, -1, -1]
    right, down = Vector3d(moves @ detector.sample_to_detector.to_matrix()[0]).unit.data
    page = np.array([right, -down])

    # A ten-fold axis between X, Y and Z
    axis = np.array([0.6, 0.3, 0.55**0.5])
    xmap = single(DECAGONAL, R.concatenate([R.align_vectors([0, 0, 1], axis)[0]]))
    poles, drawn = axes_of(oq.plot_pole_figures, xmap)[0], axes_of(oq.plot_map, xmap)[0]
    np.testing.assert_allclose(spots(poles), [page @ axis / (1 + axis[2])], atol=1e-5)
    poles.scatter(Vector3d(axis))
    np.testing.assert_allclose(spots(poles), spots(poles, -2), atol=1e-5)
    for name, expected in zip("XY", page.T):
        (label,), (arrow,) = (
            [t for t in ax.texts if t.get_text() == name] for ax in (poles, drawn)
        )
        for step in (np.array(label.get_position()), np.subtract(arrow.xyann, arrow.xy)):
            np.testing.assert_allclose(step / np.linalg.norm(step), expected, atol=1e-6)


def test_sample_axes_of_oxfords_files(tmp_path):
    def x_label(xmap, **options):
        texts = axes_of(oq.plot_pole_figures, xmap, **options)[0].texts
        return np.sign(texts[0].get_position()).tolist()

    path = tmp_path / "map.ctf"
    oq.save(path, oq.simulate_map(AL, (9, 9), 2))
    assert x_label(oq.load(path)) == [0, 1] and x_label(oq.load(path), sample_x="right") == [1, 0]
    path.write_text("\n".join(s for s in path.read_text().split("\n") if not s.startswith("Prj")))
    oq.save(tmp_path / "again.ctf", oq.clean_map(oq.load(path)))
    assert x_label(oq.load(path)) == x_label(oq.load(tmp_path / "again.ctf")) == [-1, 0]


@pytest.mark.parametrize(
    ("phase", "expected"),
    [
        (DECAGONAL, {"10-fold axes": 1, "2-fold axes (0°)": 5, "2-fold axes (18°)": 5}),
        (AL, {"{$100$}": 3, "{$111$}": 4, "{$110$}": 6}),
        (ref.titanium(), {"{$0001$}": 1, r"{$11\overline{2}0$}": 3, r"{$10\overline{1}0$}": 3}),
        (cases.crystal("Al13Fe4"), {"{$010$}": 1}),
        (cases.crystal("triclinic"), {"{$100$}": 1, "{$010$}": 1, "{$001$}": 1}),
    ],
)
def test_default_poles(phase, expected):
    panels = axes_of(oq.plot_pole_figures, single(phase, R.from_rotvec([[0.3, 0.5, 0.2]])))
    assert {ax.get_title(): len(spots(ax)) for ax in panels} == expected


def test_two_phases_share_a_figure():
    xmap = particles()
    (ax,) = axes_of(oq.plot_pole_figures, xmap, poles={"Al": [1, 1, 1], 1: [1, 0, 0, 0, 0, 0]})
    assert labels(ax) == ["Al {$111$}", "i {$100000$}"]
    _, own = plt.subplots()
    oq.plot_pole_figures(xmap, AL, poles=Miller(uvw=[1, 1, 1], phase=AL), ax=own)
    oq.plot_pole_figures(xmap, "i", poles="5-fold", ax=own)
    assert labels(own) == ["Al ⟨$111$⟩", "i 5-fold axes"]
    for layer, count in ((-2, 12), (-1, 18)):
        np.testing.assert_allclose(spots(own, layer), spots(ax, layer), atol=1e-5)
        assert len(spots(own, layer)) == count
    with pytest.raises(ValueError, match="X points elsewhere"):
        oq.plot_pole_figures(xmap, "i", sample_x="down", ax=own)
    with pytest.raises(ValueError, match=r"axes of 'i' are \['5-fold', '3-fold', '2-fold'\]"):
        oq.plot_pole_figures(xmap, "i", poles="4-fold")


def test_ipf_direction_and_key():
    xmap = oq.simulate_map(DECAGONAL, (9, 9), 4)
    ax, key = axes_of(oq.plot_map, xmap, direction="x")
    assert ax.get_title() == "IPF colours along X"
    assert {text.get_text() for text in key.texts} == {"10-fold", "2-fold (0°)", "2-fold (18°)"}
    pixels = ax.images[-1].get_array().reshape(-1, 4)[:, :3]
    np.testing.assert_array_equal(pixels, oq.ipf_colors(xmap, (1, 0, 0)))
    for direction in ("w", (0, 0, 0)):
        with pytest.raises(ValueError, match="direction must be 'x', 'y', 'z'"):
            oq.plot_map(xmap, direction=direction)


def test_shading_and_highlight():
    xmap = particles()
    plain, indexed = oq.ipf_colors(xmap), xmap.is_indexed

    def pixels(xmap, **options):
        return axes_of(oq.plot_map, xmap, **options)[0].images[-1].get_array().reshape(-1, 4)[:, :3]

    brightness = pixels(xmap, shade="confidence").sum(axis=1) / plain.sum(axis=1)
    np.testing.assert_allclose(brightness[indexed], 0.2 + 0.8 * xmap.confidence[indexed])
    brightness = pixels(xmap, shade="fit").sum(axis=1) / plain.sum(axis=1)
    assert brightness[[1, -1]].tolist() == pytest.approx([1, 0.2])
    cleaned = oq.clean_map(xmap)
    assert pixels(cleaned, shade="fit")[cleaned.cleaned].max() <= 0.2
    found = pixels(xmap, highlight=ICO)
    assert (found[xmap.phase_id == 1] == plain[xmap.phase_id == 1]).all()
    assert (found[xmap.phase_id == 0] == 0.88).all()


def test_strided_slice_fills_its_pixels():
    image = axes_of(oq.plot_map, particles()[::2, ::2])[0].images[-1].get_array()
    assert image.shape == (10, 15, 4) and image[..., 3].all()


@pytest.mark.parametrize("layout", ["own", "constrained", None])
@pytest.mark.parametrize(
    ("shape", "value"), [((20, 30), "ipf"), ((60, 12), "phase"), ((4, 90), "pq")]
)
def test_nothing_is_cut_or_covers_the_map(shape, value, layout):
    xmap = particles(shape)
    ax = None if layout == "own" else plt.subplots(layout=layout)[1]
    marked = {"some of the boundaries": oq.find_boundaries(xmap)[:5]}
    figure = oq.plot_map(xmap, value, shade="pq", boundaries=marked, ax=ax, return_figure=True)
    figure.draw_without_rendering()
    ax, whole = figure.axes[0], figure.get_tightbbox()
    assert whole.p0.min() >= 0 and (whole.p1 <= figure.get_size_inches()).all()
    (bar,) = (artist for artist in ax.artists if isinstance(artist, AnchoredOffsetbox))
    boxes = [artist.get_window_extent() for artist in (ax, bar, ax.get_legend())]
    assert not any(boxes[i].overlaps(boxes[i - 1]) for i in range(3))
    assert labels(ax)[-2:] == ["phase boundary", "some of the boundaries"]


def test_grain_size_histogram():
    grains = oq.find_grains(oq.simulate_map(ICO, (60, 60), 60, step=0.5))
    inner, edges = grains[~grains.touches_edge], [0, 4, 20]
    small = inner.diameters < 4
    for by, share in (
        ("number", small.mean()),
        ("area", inner.areas[small].sum() / inner.areas.sum()),
    ):
        (ax,) = axes_of(oq.plot_grain_sizes, grains, by=by, bins=edges)
        assert ax.patches[0].get_data().values == pytest.approx([100 * share, 100 - 100 * share])
    assert ax.get_xlabel() == "equivalent diameter (µm)" and f"n = {len(inner)}," in labels(ax)[0]
    with pytest.raises(ValueError, match="include_edge=True"):
        oq.plot_grain_sizes(grains[grains.touches_edge])


def test_every_plot_takes_axes(scan):
    figure, panels = plt.subplots(2, 4, figsize=(16, 8))
    xmap, (a, b, c, d, e, f, g, h) = scan.xmap, panels.ravel()
    oq.plot_map(xmap, ax=a)
    oq.plot_pole_figures(xmap, density=True, resolution=4, ax=b)
    oq.plot_disorientations(xmap, ax=c)
    oq.plot_grain_sizes(oq.find_grains(xmap), include_edge=True, ax=d)
    oq.plot_pattern(scan, (0, 0), xmap=xmap, ax=e)
    oq.plot_radon(scan, (0, 0), ax=(f, g))
    assert oq.plot_radon(scan, (0, 0), ax=h, return_figure=True) is figure
    assert plt.get_fignums() == [figure.number] and all(ax.has_data() for ax in panels.ravel())
