"""The accuracy figures of the manual. Patterns need ORIX_QUASI_TEST_DATA."""

import kikuchipy as kp
import numpy as np
from common import DATA, PHASE, master, oq, ref, report, seconds

rng = np.random.default_rng(0)


def show(label, xmap, truth, group, keep=slice(None)):
    errors = ref.map_error(xmap, truth, group)[keep]
    report(label, f"{np.mean(errors < 2):.2%} within 2°, median {np.median(errors):.2f}°")


def band_sets(label, phase, count=20_000, max_chance=0.01, **kwargs):
    group = phase.point_group.name
    normals, truth = ref.band_sets(ref.poles(phase.reflectors.data, group), count, rng, **kwargs)
    show(label, oq.BandIndexer(phase, max_chance=max_chance).index(oq.Bands(normals)), truth, group)


band_sets("799 x 625 sets of the paper's quality", PHASE, 799 * 625)
band_sets("3 of 8 false", PHASE, n_false=3, p_false=0)
band_sets("4 of 8 false", PHASE, n_false=4, p_false=0)
band_sets("4 of 8 false, rejection off", PHASE, max_chance=None, n_false=4, p_false=0)
xmap = oq.BandIndexer(PHASE).index(oq.Bands(rng.normal(size=(20_000, 8, 3))))
report("8 random bands", f"{xmap.is_indexed.mean():.2%} indexed")
sets = np.stack([ref.band_sets(poles, 20_000, rng)[0] for poles in (ref.ICO_POLES, ref.FCC_POLES)])
xmap = oq.BandIndexer([PHASE, ref.cubic("al", 225)]).index(oq.Bands(sets))
report(
    "Icosahedral and fcc", f"{np.mean(xmap.phase_id == np.repeat([0, 1], 20_000)):.2%} right phase"
)
families = [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0], [1, 0, 0, 0, 1], [1, 1, 0, 0, 1]]
for name in ("octagonal", "decagonal", "dodecagonal"):
    band_sets(name, getattr(oq.QuasiPhase, name)(a=2.4, c=2.0, reflectors=families))

noise = kp.signals.EBSD(rng.integers(0, 256, (5000, 60, 60), dtype=np.uint8))
report(
    "Pure noise", f"{oq.hough_indexing(noise, PHASE, ref.detector()).is_indexed.mean():.2%} indexed"
)
xmap = oq.hough_indexing(oq.simulate_scan(PHASE, (50, 50), 500), ref.cubic("al", 225))
report(
    "Kinematical icosahedral patterns, with only fcc",
    f"{xmap.is_indexed.mean():.1%} indexed, {np.mean(xmap.confidence > 0.5):.1%} confidently",
)
nickel = kp.data.nickel_ebsd_small()
show("Nickel, raw", oq.hough_indexing(nickel, nickel.xmap.phases), nickel.xmap.rotations, "432")

if DATA:
    for shape, level in [((60, 60), n) for n in range(4)] + [((120, 160), 1)]:
        truth = ref.random_rotations(2000, rng)
        signal = ref.project(master(), truth, ref.detector(shape), level, rng)
        for label, chance in (("default", 0.01), ("rejection off", None)):
            xmap = oq.hough_indexing(signal, PHASE, max_chance=chance)
            show(f"Patterns {shape}, noise {level}, {label}", xmap, truth, "532")

    signal = ref.project(master(), ref.random_rotations(30, rng), ref.detector((120, 120)), 1, rng)
    start = ref.detector((120, 120), pc=signal.detector.pc + 0.05)
    error = np.abs(oq.optimize_pc(signal, PHASE, start).pc - signal.detector.pc).max()
    report(
        "Calibration",
        f"off by {error:.4f} in {seconds(lambda: oq.optimize_pc(signal, PHASE, start)):.1f} s",
    )

    detector, ferrite, vendor, trusted = ref.steel(DATA)
    signal = kp.signals.EBSD(np.load(DATA / "steel" / "patterns_first_10_rows.npz")["patterns"])
    show(
        "Steel patterns",
        oq.hough_indexing(signal, ferrite, detector),
        vendor[:290],
        "432",
        trusted[:290],
    )
    xmap = oq.hough_indexing(signal, PHASE, detector)
    report(
        "Steel patterns, with only the icosahedral phase",
        f"{xmap.is_indexed.mean():.1%} indexed, {np.mean(xmap.confidence > 0.5):.1%} confidently",
    )
    xmap = oq.BandIndexer(ferrite).index(oq.read_bands(DATA / "steel" / "steel.osc", detector))
    show("Steel, vendor's peaks", xmap, vendor, "432", trusted)
