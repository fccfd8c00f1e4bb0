import numpy as np
import pytest
import reference as ref

import orix_quasi as oq


def test_solution_lies_on_the_pattern(master, scaled, rng):
    detector = ref.detector((90, 120), twist=5, pc=rng.uniform(0.4, 0.55, (2, 2, 3)))
    signal = ref.project(master, ref.random_rotations((2, 2), rng), detector)
    bands = oq.detect_bands(signal)
    xmap = oq.BandIndexer(scaled).index(bands)
    ax = oq.plot_pattern(signal, (1, 0), bands=bands, xmap=xmap, return_figure=True).axes[0]
    ax.figure.canvas.draw()
    pattern = signal.data[1, 0]
    axes = [line for line in ax.lines if "fold" in line.get_label()]
    assert sorted(line.get_label() for line in axes) == [
        "2-fold axis",
        "3-fold axis",
        "5-fold axis",
    ]
    for line in ax.lines:
        points = line.get_xydata() if line in axes else np.linspace(*line.get_xydata(), 50)[1:-1]
        assert (
            pattern[(45 - points[:, 1]).astype(int), (60 + points[:, 0]).astype(int)].mean()
            > pattern.mean()
        )
    assert sum(line.get_linestyle() == "--" for line in ax.lines) == 9
    assert len(ax.texts) >= 9 and "9 bands" in ax.get_title()


def test_hand_picked_lines(scan, scaled):
    rho, theta = oq.detect_bands(scan)[2, 3].to_lines(degrees=True)
    picked = oq.Bands.from_lines(rho[:6].round(1), theta[:6].round(), scan.detector, degrees=True)
    xmap = oq.BandIndexer(scaled).index(picked)
    assert ref.map_error(xmap, scan.xmap.rotations[2 * 14 + 3], "532") < 1
    assert (
        "6 bands"
        in oq.plot_pattern(scan, (2, 3), bands=picked, xmap=xmap, return_figure=True)
        .axes[0]
        .get_title()
    )
    with pytest.raises(ValueError, match="must pick one pattern"):
        oq.plot_pattern(scan)


def test_cropped_signal(scan):
    cropped = scan.inav[3:9, 2:6]
    figures = [
        oq.plot_pattern(signal, point, xmap=signal.xmap, return_figure=True)
        for signal, point in ((scan, (5, 8)), (cropped, (3, 5)))
    ]
    whole, part = ([line.get_xydata().tolist() for line in f.axes[0].lines] for f in figures)
    assert whole == part and len(whole) > 8


def test_peaks_lie_on_the_transform(master, rng):
    signal = ref.project(master, ref.random_rotations(1, rng), ref.detector((91, 150)))
    ax = oq.plot_radon(signal, return_figure=True).axes[1]
    image, reach = ax.images[0].get_array(), ax.images[0].get_extent()[3]
    theta, rho = ax.lines[0].get_data()
    heights = image[
        np.rint((reach - rho) / reach * 150).astype(int), np.rint(theta * 2).astype(int)
    ]
    assert heights.min() > 0.4 * image.max()
    np.testing.assert_allclose(rho, oq.detect_bands(signal).to_lines()[0][0], atol=1e-3)
