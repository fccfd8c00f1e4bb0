"""
Add a quasicrystal to a kikuchipy workflow
==========================================

I index my alloy with kikuchipy, and some grains are quasicrystalline. What changes?
"""

import kikuchipy as kp
import matplotlib.pyplot as plt
from orix.crystal_map import PhaseList

import orix_quasi as oq

# %%
# Start as usual, here with kikuchipy's experimental nickel patterns.

signal = kp.data.nickel_ebsd_small()
signal.remove_static_background(show_progressbar=False)
signal.remove_dynamic_background(show_progressbar=False)
phases = PhaseList(signal.xmap.phases)

# %%
# To have something to find, replace the last column by simulated icosahedral patterns.

simulated = oq.QuasiPhase.icosahedral(a6d=6.32)
detector = signal.detector.deepcopy()
detector.pc = detector.pc_average
signal.data[:, 2:] = oq.simulate_scan(simulated, (3, 1), 1, detector=detector, noise=0.5).data

# %%
# Add the phase, and index.

phases.add(oq.QuasiPhase.icosahedral("icosahedral"))
xmap = oq.hough_indexing(signal, phases, show_progressbar=False)
print(xmap)
oq.plot_map(xmap, "phase")
oq.plot_pattern(signal, (0, 0), xmap=xmap)
plt.show()

# %%
# If you have run kikuchipy's own Hough indexing, its bands can be used again::
#
#     _, band_data = signal.hough_indexing(periodic, indexer, return_band_data=True)
#     bands = oq.Bands.from_pyebsdindex(band_data, signal.detector, shape=(3, 3))
#     xmap = oq.BandIndexer(phases).index(bands)
