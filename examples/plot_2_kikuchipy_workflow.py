"""
Add a quasicrystal to a kikuchipy workflow
==========================================

I index my alloy with kikuchipy, and some grains are quasicrystalline. What changes?
"""

import kikuchipy as kp
import matplotlib.pyplot as plt

import orix_quasi as oq

# %%
# Your signals, detectors, phases and master patterns work as they are. These are kikuchipy's
# experimental nickel patterns and its EMsoft master pattern. Listing a quasicrystal that is
# not there does no harm.

nickel = kp.data.nickel_ebsd_master_pattern_small(projection="lambert")
phases = [nickel.phase, oq.get_phase("d-AlNiCo")]
real = kp.data.nickel_ebsd_small()
print(oq.index_patterns(real, phases, master_patterns={"ni": nickel}))

# %%
# Now a scan that has both. It is simulated, from that master and one of the quasicrystal.

decagonal = oq.simulate_master_pattern(phases[1], method="bloch", size=301, show_progressbar=False)
detector = kp.detectors.EBSDDetector((160, 160), pc=(0.5, 0.25, 0.55))
signal = oq.simulate_scan([nickel, decagonal], (45, 60), 24, detector=detector, noise=0.5)

# %%
# One call replaces Hough indexing, refinement and the merging of one map per phase. The
# result is an ordinary ``CrystalMap``.

xmap = oq.index_patterns(signal, phases, master_patterns={"ni": nickel}, show_progressbar=False)
print(xmap)
oq.plot_map(xmap, highlight="d-AlNiCo")

for phase in phases:
    oq.plot_pattern(signal, divmod(xmap[phase.name].id[0], 60), xmap=xmap)
plt.show()

# %%
# If you have run kikuchipy's own Hough indexing, its bands can be used again::
#
#     _, band_data = signal.hough_indexing(periodic, indexer, return_band_data=True)
#     bands = oq.Bands.from_pyebsdindex(band_data, signal.detector, shape=(45, 60))
#     xmap = oq.BandIndexer(phases).index(bands)
