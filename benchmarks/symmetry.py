"""The verdicts of check_symmetry on single patterns. Needs ORIX_QUASI_TEST_DATA."""

import warnings

import numpy as np
from common import DATA, ds, finish, oq, ref, report

warnings.filterwarnings("ignore", "Patterns indexed as")
rng = np.random.default_rng(0)
(ICO, ICO_MASTER), DECAGONAL = ds.icosahedral(DATA), oq.get_phase("d-AlNiCo")


def checked(signal, phase):
    xmap = oq.hough_indexing(signal, phase, show_progressbar=False)
    return oq.check_symmetry(signal, xmap, min_angle=1e-4, show_progressbar=False)


def simulated(master, phase, count=300):
    truth = ref.random_rotations(count, rng)
    return checked(ds.patterns(master, truth, rng, 0.5, 120), phase), truth


def show(label, verdicts, met):
    shares = [np.mean(verdicts == v) for v in ("confirmed", "lower", "refuted", "undecided")]
    report(label, "  ".join(f"{share:6.1%}" for share in shares), met(*shares[:3]))


report("", "confirmed, lower, refuted, undecided")
show("Icosahedral", simulated(ICO_MASTER, ICO)[0].verdict, lambda c, *_: c >= 0.98)
check, truth = simulated(ds.intermetallic(DATA, "Bergman")[1], ICO)
show("Bergman as icosahedral", check.verdict, lambda c, lower, _: c <= 0.02 and lower >= 0.95)
right = np.mean(ref.error(check.rotations, truth, "m-3") < 1)
report("  cubic orientation within 1°", f"{right:.1%}", right >= 0.95)
check = simulated(ds.intermetallic(DATA, "Al13Fe4")[1], DECAGONAL)[0]
show("Al13Fe4 as decagonal", check.verdict, lambda c, lower, _: c <= 0.05 and lower >= 0.7)
check = simulated(ds.decagonal_master(DATA), DECAGONAL)[0]
show("Decagonal", check.verdict, lambda c, *_: c >= 0.95)
checks = [simulated(ds.crystal(DATA, name)[1], ICO, 25)[0] for name in ds.crystal_names(DATA)]
show(
    "40 crystals as icosahedral",
    np.concatenate([c.verdict for c in checks]),
    lambda c, *_: c <= 0.005,
)
for name, (signal, phase, trusted) in ds.experimental(DATA).items():
    own, other = (checked(signal, p).verdict[trusted] for p in (phase, ICO))
    show(f"Experimental {name}", own, lambda c, lower, r: c > 0.5 and lower + r <= 0.05)
    show("  as icosahedral", other, lambda c, *_: c == 0)
finish()
