"""Time and peak memory on large input, each case in a process of its own (Linux).

It writes about 2 GB into the temporary folder.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import PHASE, finish, oq, peak_gb, ref, report, seconds, uint8_patterns


def lazy(path):
    import kikuchipy as kp

    signal = kp.load(path, lazy=True)
    oq.hough_indexing(signal.inav[:20, :2], PHASE, show_progressbar=False)
    taken = seconds(lambda: oq.hough_indexing(signal, PHASE, show_progressbar=False), 2)
    return taken / signal.axes_manager.navigation_size


def microstructure(name):
    xmap = oq.simulate_map(PHASE, (799, 625), 2000)
    xmap._rotations.data += np.random.default_rng(0).normal(0, 0.002, (xmap.size, 4))
    xmap._rotations = xmap._rotations.unit
    return seconds(lambda: getattr(oq, name)(xmap), 2)


def table(path):
    detector = ref.detector()
    return seconds(lambda: oq.read_bands(path, detector), 1)


def alone(case, argument):
    """Return a case's result and peak memory."""
    output = subprocess.check_output([sys.executable, __file__, case.__name__, str(argument)])
    return json.loads(output.splitlines()[-1])


def main(folder):
    import kikuchipy as kp

    rng = np.random.default_rng(0)
    row, results = uint8_patterns(625, 60, rng), []
    for rows in (80, 799):
        kp.signals.EBSD(np.tile(row, (rows, 1, 1, 1)), detector=ref.detector()).save(
            folder / f"{rows}.h5"
        )
        results.append(alone(lazy, folder / f"{rows}.h5"))
    (small, _), (large, peak) = results
    report("Lazy 799 x 625 map from disk", f"{large * 799 * 625:.1f} s, {peak:.2f} GB", peak < 1.5)
    report("  time per pattern over that of 80 x 625", f"{large / small:.2f}", large < 1.2 * small)

    for name in ("find_boundaries", "find_grains", "ipf_colors"):
        taken, peak = alone(microstructure, name)
        report(f"{name}, 799 x 625", f"{taken:.1f} s, {peak:.2f} GB", peak < 2 and taken < 10)

    values = [f",{rng.uniform(-30, 30):.3f},{rng.uniform(0, 180):.3f}\n" for _ in range(8)]
    times = []
    for rows in (500_000, 5_000_000):
        with (folder / "table.csv").open("w") as file:
            file.write("point,rho,theta\n")
            file.writelines(f"{i // 8}{values[i % 8]}" for i in range(rows))
        times.append(alone(table, folder / "table.csv")[0])
    report(
        "Tables of 0.5 and 5 million rows",
        f"{times[0]:.2f} s, {times[1]:.2f} s",
        times[1] < 15 * times[0],
    )

    command = [Path(sys.executable).with_name("orix-quasi"), "demo"]
    options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}}
    cold, warm = (seconds(lambda: subprocess.check_output(command, **options), 1) for _ in range(2))
    report("Demo with an empty numba cache, and again", f"{cold:.0f} s, {warm:.0f} s", cold < 60)


if len(sys.argv) > 1:
    print(json.dumps([globals()[sys.argv[1]](sys.argv[2]), peak_gb()]))
else:
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
    finish()
