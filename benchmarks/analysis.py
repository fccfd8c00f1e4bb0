"""Cleaning and grains on a map of 799 x 625 points, against orix in the same run.

orix finds no grains. Its share of the job is the disorientation of all neighbours.
"""

import numpy as np
from common import PHASE, finish, oq, ref, report, seconds
from orix.crystal_map import CrystalMap, PhaseList
from orix.quaternion import Orientation, Rotation

SHAPE = 625, 799


def noisy_map(hexagonal):
    """Return 1,000 grains of two phases, with 2% spikes and 8% unindexed points."""
    rng, truth = np.random.default_rng(0), oq.simulate_map(PHASE, SHAPE, 1000)
    quaternions = truth.rotations.data + rng.normal(0, 0.002, (truth.size, 4))
    luck = rng.random(truth.size)
    quaternions[luck < 0.02] = rng.normal(size=(np.sum(luck < 0.02), 4))
    ids = np.where(luck > 0.92, -1, truth.grain % 2)
    x, y = (truth.x + truth.y % 2 / 2, truth.y * 0.75**0.5) if hexagonal else (truth.x, truth.y)
    phases = PhaseList([PHASE.deepcopy(), ref.cubic("Al", 225, color="r")])
    return CrystalMap(Rotation(quaternions), ids, x, y, phases, {"confidence": luck})


def orix_disorientations(xmap):
    image, group = xmap.rotations.data.reshape(*SHAPE, 4), xmap.phases["Al"].point_group
    for first, second in ((image[:, 1:], image[:, :-1]), (image[1:], image[:-1])):
        for rows in np.array_split(np.arange(len(first)), 25):  # Bounds the memory
            Orientation(first[rows], group).angle_with(Orientation(second[rows], group))


oq.clean_map(oq.simulate_map(PHASE))  # Compiles
maps = {"square": noisy_map(False), "hexagonal": noisy_map(True)}
peer = seconds(lambda: orix_disorientations(maps["square"]))
report("orix, cubic disorientations of neighbours", f"{peer:.2f} s")
for grid, xmap in maps.items():
    for function, limit in ((oq.clean_map, 5), (oq.find_grains, 3)):
        taken = seconds(lambda function=function, xmap=xmap: function(xmap))
        value = f"{taken:.2f} s, {taken / peer:.2f} of orix's time"
        report(f"{function.__name__}, {grid} grid", value, taken < limit)
    report(f"grains after cleaning, {grid} grid", len(oq.find_grains(oq.clean_map(xmap))))
finish()
