"""The phason strain and the verdicts on scans of a dozen grains, which are made like the alloy, and
its errors on experimental patterns. Needs ORIX_QUASI_TEST_DATA. Name parts to run only those.
"""

import sys
import warnings
from collections import Counter
from functools import cache

import dask.array as da
import kikuchipy as kp
import numpy as np
from common import DATA, ds, finish, oq, ref, report

import alloy  # isort: skip
import symmetry_cases as cases  # isort: skip

from orix_quasi.crystallography._phase_symmetry import laue_rotations
from orix_quasi.pattern_symmetry._examiner import Examiner, Probes
from orix_quasi.pattern_symmetry.phason import _model
from orix_quasi.patterns._scan import Scan
from orix_quasi.simulation._structure_factors import coefficients
from orix_quasi.simulation._structures import known_structure

warnings.simplefilter("ignore", UserWarning)
QUIET, SEED = {"show_progressbar": False}, 11
# The quasicrystal whose strongest bands are those of the σ phase
DODECAGONAL = oq.QuasiPhase.dodecagonal(
    a=4.09, c=4.55, reflectors=[[1, 1, 0, 0, 0], [1, 1, 0, 0, 1], [1, 0, 0, 0, 2], [0, 0, 0, 0, 2]]
)
NEIGHBOURS = {
    "Bergman": "i-TiZrNi",
    "alpha-AlMnSi": "i-AlMn",
    "Al13Fe4": "d-AlNiCo",
    "Al13Co4": "d-AlNiCo",
}


@cache
def master(name):
    if name == "alpha-AlMnSi stand-in":  # In the setting for which most of its bands remain
        own = master("alpha-AlMnSi")
        return max((cases.averaged(each, "I") for each in (own, own.mT)), key=np.std)
    if name == "Al13Co4 stand-in":
        return max((cases.averaged(master("Al13Co4"), "D10", axis) for axis in "XYZ"), key=np.std)
    if name.endswith(" stand-in"):
        return cases.pairs(DATA)[name.removesuffix(" stand-in")][2]
    if (path := DATA / "approximants" / f"{name}.npy").exists():
        return np.load(path)
    if name in ("Bergman", "Al13Fe4"):
        return cases.pairs(DATA)[name][1]
    return oq.simulate_master_pattern(oq.get_phase(name), method="bloch", size=301, **QUIET).data


@cache
def bands(name, size=120):
    if size > 120:  # Fewer points, for the memory
        options = {"size": size, "binning": 1, "seed": SEED}
        return alloy.bands([(None, master(name), 1)], (12, 14), 4, **options)
    return alloy.bands([(None, master(name), 1)], (24, 27), 12, size=size, seed=SEED)


def measure(name, phase, size=120, fault=None):
    """Return a label, a line of text, the shares that it shows, and the strain with its error."""
    clean, truth = bands(name, size)
    phase = oq.get_phase(phase) if isinstance(phase, str) else phase
    clean = (
        alloy.deformed(clean, truth)
        if fault is alloy.deformed
        else fault(clean)
        if fault
        else clean
    )
    signal = alloy.exposed(clean, truth).signal
    xmap = oq.index_patterns(signal, phase, **QUIET)
    check = oq.check_symmetry(signal, xmap, **QUIET)
    verdict, strain, error = check.verdict, check.phason_strain, check.phason_error
    shown = xmap.confidence > 0.9, verdict == "confirmed", verdict == "lower", strain < 2 * error
    shares = [points[truth.inside].mean() for points in shown]
    strain, error = (np.nanmedian(values[truth.inside]) for values in (strain, error))
    named = Counter(check.approximant[truth.inside]).most_common(1)[0][0]
    text = " ".join(f"{share:4.0%}" for share in shares) + f"  {strain:.4f} ± {error:.4f} {named}"
    label = f"{name} as {phase.name}, {size} {getattr(fault, '__name__', '')}"
    return label, text, *shares, strain, error


def quasicrystals():
    stand_ins = {"Bergman": "i-TiZrNi", "Al13Fe4": "d-AlNiCo", "σ": DODECAGONAL}
    for case in (("unstrained", "i-AlPdMn"), *((f"{k} stand-in", v) for k, v in stand_ins.items())):
        label, text, _, confirmed, _, within, *_ = measure(*case)
        report(label, text, confirmed >= 0.95 and within >= 0.9)


def faults():
    for fault in (*alloy.INSTRUMENT_FAULTS.values(), alloy.deformed):
        for case in (("unstrained", "i-AlPdMn"), ("Al13Fe4 stand-in", "d-AlNiCo")):
            label, text, _, _, lower, *_ = measure(*case, fault=fault)
            report(label, text, lower == 0)


def orders():
    label, text, *_, strain, error = measure("cubic_3_2", "i-AlPdMn")
    report(label, text, strain > 3 * error)
    for phase in ("i-AlPdMn", "i-TiZrNi", "icosahedral"):
        label, text, _, confirmed, *_, strain, _ = measure("cubic_2_1", phase)
        is_near = phase != "i-AlPdMn" or abs(strain / ref.TAU**-5 - 1) < 0.15
        report(label, text, confirmed == 0 and is_near)


def library():
    """The axial strains follow from the periods: τ⁻⁵ and τ⁻⁸, and τ⁻⁷ and τ⁻⁶, in the two axes."""
    cubic, (fe, co) = ref.TAU**-3, np.hypot(*ref.TAU ** -np.array([[5.0, 7], [8, 6]])) / 2**0.5
    for name, phase, expected in (
        *((name, "i-AlCuFe", cubic) for name in ("Bergman", "alpha-AlMnSi", "Cd6Y")),
        ("Al13Fe4", "d-AlNiCo", fe),
        ("Al13Co4", "d-AlNiCo", co),
    ):
        for size in (60, 80, 120, 480):
            label, text, sure, confirmed, *_, strain, _ = measure(name, phase, size)
            report(label, text, max(sure, confirmed) <= 0.01 and abs(strain / expected - 1) < 0.2)


def neighbours():
    """Each stand-in, listed beside the approximant that it was made from."""
    for name, quasicrystal in NEIGHBOURS.items():
        phase, own = oq.get_phase(name), master(name)
        if name in ds.INTERMETALLICS:
            phase = ds.intermetallic(DATA, name)[0]
        stand_in = master(f"{name} stand-in")
        parts = [(oq.get_phase(quasicrystal), stand_in, 1), (phase, own, 1)]
        scan = alloy.alloy(parts, (30, 36), 16, size=120, seed=SEED)
        xmap = oq.index_patterns(scan.signal, scan.phases, **QUIET)
        sure = (xmap.phase_id == scan.phase_id) & (xmap.confidence > 0.9)
        shares = [sure[scan.inside & (scan.phase_id == i)].mean() for i in (0, 1)]
        text = "{:.0%} and {:.0%} above 0.9".format(*shares)
        report(f"{quasicrystal} beside {name}", text, min(shares) >= 0.95)


def same_patterns():
    """The verdicts on one scan at another size, type, chunking and crop."""
    for name, phase in (
        ("Al13Co4", "d-AlNiCo"),
        ("cubic_2_1", "i-AlPdMn"),
        ("unstrained", "i-AlPdMn"),
    ):
        scan, phase = alloy.exposed(*bands(name)), oq.get_phase(phase)
        data, verdicts, crop = scan.signal.data, [], np.s_[4:20, 6:24]
        for patterns, part in (
            (data, crop),
            (data.astype(np.float32), crop),
            (data.repeat(2, 2).repeat(2, 3), crop),
            (da.from_array(data, (5, 7, -1, -1)), crop),
            (data[crop].copy(), np.s_[:, :]),
        ):
            kind = kp.signals.EBSD if isinstance(patterns, np.ndarray) else kp.signals.LazyEBSD
            signal = kind(patterns, detector=ref.detector(patterns.shape[2:], pc=alloy.CENTRE))
            check = oq.check_symmetry(signal, oq.index_patterns(signal, phase, **QUIET), **QUIET)
            verdicts.append(check.verdict.reshape(patterns.shape[:2])[part])
        inside = scan.inside.reshape(data.shape[:2])[crop]
        same = [np.mean((each == verdicts[0])[inside]) for each in verdicts[1:]]
        text = " ".join(f"{share:.0%}" for share in same)
        report(f"{name}: as floats, at 240 pixels, lazy, cropped", text, min(same) >= 0.95)


def particles():
    """Forty particles in aluminium, of which only the quasicrystal is listed."""
    phase, host = oq.get_phase("i-AlPdMn"), (oq.get_phase("Al"), ds.crystal(DATA, "Al")[1], 1)
    matrix = alloy.bands([host], (56, 60), 6, size=120, pores=0.01, seed=SEED)
    for kind, across, share in (("four steps across", (4, 4), 1.0), ("half buried", (4, 7), 0.5)):
        for name in ("unstrained", "Bergman", "alpha-AlMnSi"):
            clean, truth, taken = alloy.buried(*matrix, (phase, master(name)), 40, across, share)
            signal = alloy.exposed(clean, truth).signal
            xmap = oq.index_patterns(signal, truth.phases, **QUIET)
            verdict = oq.check_symmetry(signal, xmap, phases=phase, **QUIET).verdict
            each = [taken & (truth.grain == grain) for grain in np.unique(truth.grain[taken])]
            found = np.mean([np.mean(verdict[mine] == "confirmed") > 0.5 for mine in each])
            sure = np.mean((xmap.confidence > 0.9)[taken] & (xmap.phase_id == 1)[taken])
            met = found >= 0.8 if name == "unstrained" else found <= 0.02 and sure <= 0.05
            report(f"{len(each)} particles, {kind}: {name}", f"{sure:4.0%} {found:4.0%}", met)


def made_up_model(phase):
    """Return a crystal's bands with a random g⊥ of 7% of g, which is one for each row of them."""
    structure = known_structure(phase)
    found = coefficients(structure, structure.reflections(1.6))
    kept, heights, ends = _model._strongest(found)
    g = found.vectors[kept]
    lengths = np.linalg.norm(g, axis=1, keepdims=True) * np.sign(g @ [[1], [0.123], [0.0371]])
    rows = np.unique((g / lengths).round(4) + 0, axis=0, return_inverse=True)[1].ravel()
    hidden = np.random.default_rng(0).normal(size=g.shape)[rows]
    hidden *= 0.07 * lengths / np.linalg.norm(hidden, axis=1, keepdims=True)
    moduli, turns = np.abs(found.potential[kept]), np.eye(9)[None]
    parts = g, hidden, moduli, heights, ends, np.eye(3), laue_rotations(phase), turns
    return _model.PhasonModel(*parts, [], ref.TAU**-3)


def experimental():
    sets, ratios = cases.experimental(DATA), []
    sets["superalloy"] = ds.superalloy(DATA).inav[::25, ::25], oq.get_phase("Ni"), True
    for name, (signal, phase, trusted) in sets.items():
        xmap = oq.index_patterns(signal, phase, **QUIET)
        scan, points = Scan.of_map(signal, xmap), np.flatnonzero(xmap.is_indexed & trusted)
        points = points[:: 1 + len(points) // 16]
        probes = Probes(*scan.read(points)[::2], 1 + 0 * points, xmap.rotations.data[points])
        examiner = Examiner(scan, laue_rotations(phase), made_up_model(phase), 64)
        examiner.calibrate(probes)
        evidence = examiner(probes, np.ones(len(points), dtype=bool))
        strain, error = _model.size_of(evidence.strain), _model.error_of(evidence.covariance)
        ratios += list((strain / error)[np.isfinite(strain)])
        report(name, f"{np.nanmedian(strain):.3f} ± {np.nanmedian(error):.3f}")
    within = np.mean(np.less(ratios, 2))
    text = f"{len(ratios)}; {np.median(ratios):.2f}; {within:.0%}"
    report("Patterns; median strain over error; within two errors", text, within >= 0.9)


if __name__ == "__main__":
    report("", "above 0.9, confirmed, lower, within two errors of 0; strain; approximant")
    for part in (
        quasicrystals,
        faults,
        orders,
        library,
        neighbours,
        same_patterns,
        particles,
        experimental,
    ):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
    finish()
