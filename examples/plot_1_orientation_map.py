"""
From patterns to an orientation map
===================================

How do I get a map like that of Morawiec (2023) from icosahedral patterns?
"""

import matplotlib.pyplot as plt
import numpy as np
from orix.quaternion import Orientation

import orix_quasi as oq

# %%
# The patterns are simulated. With your own, use ``kikuchipy.load`` and set
# ``signal.detector``. Only the simulation needs the lattice constant.

phase = oq.QuasiPhase.icosahedral("i-AlCuFe", a6d=6.32)
signal = oq.simulate_scan(phase, shape=(90, 120), n_grains=50, step=0.5)

xmap = oq.hough_indexing(signal, phase, show_progressbar=False)
print(xmap)

# %%
# The colours show which direction of the quasicrystal points out of the sample.
# Boundaries above 3° are black.

oq.plot_map(xmap)

# %%
# Check one solution by eye, and the peaks that it came from.

oq.plot_pattern(signal, (40, 60), bands=oq.detect_bands(signal.inav[60, 40]), xmap=xmap)
oq.plot_radon(signal, (40, 60))

# %%
# Since the truth is known here, so is the error.

found = Orientation(xmap.rotations, phase.point_group)
errors = found.angle_with(signal.xmap.orientations, degrees=True)
print(f"Median error {np.median(errors):.2f}°, largest {errors.max():.2f}°")

# %%
# Clean the map, and measure its grains. Those that the edge cuts are left out.

cleaned = oq.clean_map(xmap)
grains = oq.find_grains(cleaned)
print(f"{cleaned.cleaned.sum()} points changed; {len(grains)} grains")
oq.plot_grain_sizes(grains, bins=10)

# %%
# A part of the map, without unsure points, and darker where the patterns are poorer.

part = oq.crop_map(xmap[xmap.confidence > 0.5], x=(10, 40), y=(5, 25))
oq.plot_map(part, direction="x", shade="pq")
plt.show()
