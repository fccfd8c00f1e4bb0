"""index_patterns on a scan like a real one: its speed, and what it finds that is hard to find.

python benchmarks/grains.py [speed] [phases] [accuracy] [unlisted]
"""

import sys
import warnings

from common import DATA, ds, finish, forget_peak, np, oq, peak_gb, ref, report, seconds

# isort: split
import alloy

QUIET = {"show_progressbar": False}
PARTS = alloy.constituents(DATA)
ICOSAHEDRAL, AL = PARTS[0][:2], PARTS[4][:2]


def indexed(signal, phases, **options):
    """Return the map, and whether the run said that a phase may be missing."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        xmap = oq.index_patterns(signal, phases, **QUIET, **options)
    return xmap, any("phase may be missing" in text for text in xmap.provenance["warnings"])


def timed(label, signal, phases, most):
    indexed(signal, phases), oq.detect_bands(signal, **QUIET)
    calls = lambda: indexed(signal, phases), lambda: oq.detect_bands(signal, **QUIET)
    own, peer = np.min([[seconds(call, 1) for call in calls] for _ in range(5)], axis=0)
    rate = signal.axes_manager.navigation_size / own
    report(
        f"{label}: time over detect_bands",
        f"{own / peer:.1f} ({rate:,.0f} per s)",
        own < most * peer,
    )
    return own


def share(label, marked, least=0.0, most=1.0):
    report(label, f"{np.mean(marked):.2%} of {len(marked)}", least <= np.mean(marked) <= most)


def speed():
    scan = alloy.alloy(PARTS)
    timed("The alloy", scan.signal, scan.phases, 5)
    scan = alloy.alloy(PARTS[:1])
    timed("Its icosahedral phase alone", scan.signal, scan.phases, 3)
    for parts in (PARTS[:1], PARTS):
        grain = np.arange(4096).reshape(64, 64)
        scan = alloy.alloy(parts, grain.shape, grain.size, grain=grain, mixing=0)
        timed(f"Every point another grain, {len(parts)} phases", scan.signal, scan.phases, np.inf)
        share("  right", scan.errors(indexed(scan.signal, scan.phases)[0]) < 2, 0.995)


def phases():
    scan = alloy.alloy(PARTS)
    others = [ds.crystal(DATA, name)[0] for name in ds.crystal_names(DATA)[1::2]]
    forget_peak()  # That of the simulation
    five = timed("Five phases", scan.signal, scan.phases, 7)
    many = timed("25 phases", scan.signal, scan.phases + others, np.inf)
    report("  over the time of five", f"{many / five:.1f}", many < 3 * five)
    report("  peak memory, GB", f"{peak_gb():.2f}", peak_gb() < 2)
    xmap = indexed(scan.signal, scan.phases + others)[0]
    share("  inside points right", scan.errors(xmap)[scan.inside] < 2)
    share(
        "  confident and wrong",
        ((scan.errors(xmap) > 2) & (xmap.confidence > 0.5))[scan.inside],
        most=0.005,
    )


def accuracy():
    scan = alloy.alloy(PARTS, seed=1)
    xmap, warned = indexed(scan.signal, scan.phases)
    errors, mine = scan.errors(xmap), scan.inside & (scan.phase_id == 1)
    report("The alloy: a phase said to be missing", warned, not warned)
    share("  inside points right", errors[scan.inside] < 2, 0.998)
    report("  their median error, degrees", f"{np.median(errors[scan.inside]):.3f}")
    share("  points at boundaries right", errors[~scan.inside & (scan.phase_id >= 0)] < 2)
    share("  pores indexed", xmap.is_indexed[scan.pore], most=0.005)
    share("  Al13Fe4: phase_confidence above 0.9", xmap.phase_confidence[mine] > 0.9, 0.98)
    share("  Al13Fe4: confidence above 0.5", xmap.confidence[mine] > 0.5, 0.8)
    share(
        "  Al13Fe4: confident and the twin",
        ((xmap.confidence > 0.5) & (errors > 2))[mine],
        most=0.005,
    )

    grain = np.kron(np.arange(10).reshape(2, 5), np.ones((24, 16), int))
    grain[2::4, 2::4] = 10 + np.arange(240).reshape(12, 20)
    scan = alloy.alloy(PARTS, grain.shape, 250, grain=grain)
    errors = scan.errors(indexed(scan.signal, scan.phases)[0])
    share("Single points in another grain, found", errors[grain.ravel() >= 10] < 2, 0.98)
    for position, turn in alloy.twin_turns(PARTS[1][0]).items():
        scan, lamellae = alloy.twinned(*PARTS[position][:2], turn)
        errors = scan.errors(indexed(scan.signal, [part[0] for part in PARTS])[0])
        share(f"Twins of {scan.phases[0].name}, one point wide, found", errors[lamellae] < 2, 0.98)

    clean, truth = alloy.bands(PARTS[:1], (80, 100), 30)
    for electrons in (8, 3, 1.5, 0.7):
        scan = alloy.exposed(clean, truth, electrons)
        for average in (True, False):
            errors = scan.errors(indexed(scan.signal, scan.phases, average=average)[0])
            least = 0.95 * (average and electrons > 1)
            share(
                f"{electrons} electrons per pixel, average={average}: right",
                errors[scan.inside] < 2,
                least,
            )


def unlisted():
    grain = np.kron(2 * np.arange(9).reshape(3, 3), np.ones((18, 18), int))
    for k, (row, column) in enumerate(9 * np.array(list(np.ndindex(6, 6))) + 3):
        grain[row : row + 3, column : column + 3] = 2 * k + 1
    parts = [(*ICOSAHEDRAL, 1), (*ds.intermetallic(DATA, "Bergman"), 1)]
    scans = {"Bergman particles of 3 x 3": alloy.alloy(parts, grain.shape, 72, grain=grain)}
    for name in ("Si", "MgO", "GaSb", "Ni"):
        parts = [(*ICOSAHEDRAL, 2), (*AL, 2), (*ds.crystal(DATA, name), 1)]
        scans[f"{name} beside Al"] = alloy.alloy(parts, (80, 100), 40, seed=2)
    for label, scan in scans.items():
        xmap, warned = indexed(scan.signal, scan.phases[:-1])
        sure, last = xmap.phase_confidence > 0.9, scan.phase_id == len(scan.phases) - 1
        is_target = "Ni" not in label  # A metal of aluminium's own type passes for it
        share(f"Unlisted {label}: above 0.9", sure[last], most=0.05 if is_target else 1)
        report("  warned of", warned, warned or not is_target)
        share("  the listed phases above 0.9", sure[scan.inside & ~last], 0.98)

    signal, ferrite, trusted = ds.experimental(DATA)["steel"]
    xmap, warned = indexed(signal, [ferrite, oq.get_phase("gamma-Fe"), oq.get_phase("i-AlCuFe")])
    right = ref.map_error(xmap, ref.steel(DATA)[2][:290], "m-3m") < 2
    share(
        "Steel, with two more phases listed: right and confident",
        (right & (xmap.confidence > 0.5))[trusted],
        0.98,
    )
    report("  warnings", xmap.provenance["warnings"], not xmap.provenance["warnings"])


for name in sys.argv[1:] or ["speed", "phases", "accuracy", "unlisted"]:
    globals()[name]()
finish()
