"""
A decagonal phase
=================

How do I index an axial quasicrystal, for which there are no default reflectors?
"""

import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

# %%
# Give the spacing of the reflection 10000 and the period along the ten-fold axis. The
# values here describe a model, not an alloy.

phase = oq.QuasiPhase.decagonal("decagonal model", a=3.8, c=2.1)

# %%
# Take the strong families from your alloy's diffraction pattern. Failing that, list those
# with a short perpendicular component.

families = phase.families(min_dspacing=1.15, max_perpendicular=0.18)
for indices, d in zip(families.indices, families.dspacing):
    print(f"{indices}  d = {d:.2f} Å")
phase.reflectors = families

signal = oq.simulate_scan(phase, (40, 50), n_grains=15, noise=0.5)
xmap = oq.hough_indexing(signal, phase, n_bands=12, show_progressbar=False)
print(f"{xmap.is_indexed.mean():.0%} indexed, median confidence {np.median(xmap.confidence):.2f}")
oq.plot_map(xmap)
oq.plot_pattern(signal, (20, 25), xmap=xmap)
plt.show()
