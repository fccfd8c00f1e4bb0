"""Example maps and their patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from orix.crystal_map import CrystalMap, Phase
from orix.quaternion import Rotation
from scipy.spatial import KDTree

from orix_quasi._orix._maps import make_map
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.simulation._master_pattern import simulate_master_pattern

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD


def simulate_map(
    phase: Phase,
    shape: tuple[int, int] = (60, 80),
    n_grains: int = 30,
    *,
    step: float = 1.0,
    seed: int | None = 0,
) -> CrystalMap:
    """Return a polycrystal of randomly oriented Voronoi grains.

    Parameters
    ----------
    phase
        The one phase.
    shape
        Rows and columns.
    n_grains
        Number of grains.
    step
        Scan step in µm.
    seed
        Seed of the random numbers.

    Returns
    -------
    orix.crystal_map.CrystalMap
        A map whose property ``grain`` numbers the grains.
    """
    rng = np.random.default_rng(seed)
    points = np.indices(shape).reshape(2, -1).T
    grain = KDTree(rng.random((n_grains, 2)) * shape).query(points)[1]
    rotations = Rotation(rng.normal(size=(n_grains, 4))[grain])
    y, x = points.T * float(step)
    return make_map(
        rotations,
        np.zeros(len(grain), dtype=int),
        {0: phase},
        x=x,
        y=y,
        prop={"grain": grain},
        scan_unit="um",
    )


def simulate_scan(
    phase: QuasiPhase,
    shape: tuple[int, int] = (60, 80),
    n_grains: int = 30,
    *,
    detector: EBSDDetector | None = None,
    noise: float = 1.0,
    step: float = 1.0,
    seed: int | None = 0,
) -> EBSD:
    """Return the simulated patterns of a polycrystal, at 20 keV.

    kikuchipy projects :func:`simulate_master_pattern` for each grain of
    :func:`simulate_map`.

    Parameters
    ----------
    phase
        A phase whose frame has its physical scale.
    shape, n_grains, step, seed
        As in :func:`simulate_map`.
    detector
        Geometry with one projection centre. By default 60 x 60 pixels.
    noise
        Gaussian noise, in standard deviations of the clean pattern.

    Returns
    -------
    kikuchipy.signals.EBSD
        uint8 patterns of shape (ny, nx, H, W), with the true map as ``xmap``.
    """
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

    if detector is None:
        detector = EBSDDetector((60, 60), pc=(0.5, 0.25, 0.55), sample_tilt=70)
    truth = simulate_map(phase, shape, n_grains, step=step, seed=seed)
    _, first, grain = np.unique(truth.grain, return_index=True, return_inverse=True)
    master = simulate_master_pattern(phase)
    clean = master.get_patterns(
        truth.rotations[first], detector, compute=True, show_progressbar=False
    ).data
    clean = (clean - clean.mean(axis=(1, 2), keepdims=True)) / clean.std(axis=(1, 2), keepdims=True)

    rng = np.random.default_rng(seed)
    data = np.empty((*shape, *detector.shape), dtype=np.uint8)
    for row, grains in zip(data, grain.reshape(shape)):
        noisy = clean[grains] + noise * rng.standard_normal(row.shape, dtype=np.float32)
        row[:] = (100 + noisy * (28 / np.hypot(1, noise))).clip(0, 255)
    signal = EBSD(data, detector=detector.deepcopy(), xmap=truth)
    for axis, name in zip(signal.axes_manager.navigation_axes, "xy"):
        axis.name, axis.scale, axis.units = name, step, "um"
    return signal
