"""Export maps to a folder, each with what another program must find in it."""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

import export_cases as cases
import numpy as np
import reference as ref
from orix.crystal_map import CrystalMap

import orix_quasi as oq


def export(name, xmap, suffixes=(".ang", ".ctf"), setting=None, **expected):
    for suffix in suffixes:
        oq.save(folder / f"{name}{suffix}", xmap, setting=setting)
    pairs = oq.find_boundaries(xmap, 0, max_gap=0)
    pairs = pairs[pairs.phase_ids[:, 0] == pairs.phase_ids[:, 1]]
    names = [xmap.phases[int(i)].name if i >= 0 else "" for i in xmap.phase_id]
    expected = {"pairs": pairs.points, "angles": pairs.angles} | expected
    np.savez(folder / name, x=xmap.x, y=xmap.y, names=names, **expected)


folder = Path(sys.argv[1])
warnings.filterwarnings("ignore", "The format cannot state")
for name in cases.CRYSTALS:
    xmap = cases.random_map(cases.crystal(name))
    # The direction of a in the sample shows the crystal axes, which angles alone may not
    a = ref.to_scipy(xmap.rotations).inv().apply([1, 0, 0])
    direction = {} if name in cases.ON_ANOTHER_CELL else {"a": a}
    if cases.CRYSTALS[name][4] == 2:  # MTEX has axes of its own for a monoclinic .ang
        export(name, xmap)
        export(f"{name}-mtex", xmap, setting="mtex", **direction)
    else:
        export(name, xmap, **direction)

ids = np.arange(120) // 12 % 3 - 1
export("two-phases", cases.random_map([cases.crystal("GaAs"), cases.crystal("ZnO")], ids))

row, column = np.array([(r, c) for r in range(9) for c in range(8 - r % 2)]).T
rotations = ref.random_rotations(len(row), np.random.default_rng(0))
phases = cases.random_map(cases.crystal("ZnO")).phases
x, y = (column + row % 2 / 2) * 0.5, row * 0.75**0.5 * 0.5
export("hexagonal-grid", CrystalMap(rotations, None, x, y, phases, scan_unit="um"), [".ang"])

quasi = oq.QuasiPhase.icosahedral("i-AlCuFe")
export("icosahedral", cases.random_map([quasi, cases.crystal("GaAs")], ids), setting="mtex")
decagonal = oq.QuasiPhase.decagonal("d-AlNiCo", a=3.77, c=4.1)
export("decagonal", cases.random_map(decagonal), setting="mtex")

# One grain, as random equivalents, must stay one grain
rng = np.random.default_rng(0)
grain = cases.random_map(quasi)
scrambled = ref.group("532")[rng.integers(60, size=120)] * ref.to_scipy(grain.rotations[[0]])
grain = CrystalMap(ref.to_orix(scrambled), None, grain.x, grain.y, grain.phases, scan_unit="um")
pairs = np.c_[:119, 1:120]
export("approximant", grain, setting="approximant", pairs=pairs, angles=np.zeros(119))
