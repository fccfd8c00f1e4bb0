"""
Colour keys and misorientations
===============================

Do orix's own tools work with five-fold symmetry? After ``import orix_quasi`` they do.
"""

import matplotlib.pyplot as plt
import numpy as np
from orix.plot import IPFColorKeyTSL
from orix.quaternion import OrientationRegion

import orix_quasi as oq

phase = oq.QuasiPhase.icosahedral()
key = IPFColorKeyTSL(phase.point_group)
key.plot()

# %%
# A random polycrystal, its grains' orientations, and the angles between them.

xmap = oq.simulate_map(phase, (150, 150), n_grains=600)
orientations = xmap.orientations.unique()
orientations.symmetry = phase.point_group
orientations.scatter("ipf", c=key.orientation2color(orientations))

print(f"Between the first two: {np.rad2deg((orientations[1] - orientations[0]).angle[0]):.2f}°")
corners = OrientationRegion.from_symmetry(phase.point_group).vertices()
print(f"Largest possible disorientation: {np.rad2deg(corners.angle.max()):.2f}°")

# %%
# Its boundaries follow the random distribution.

oq.plot_disorientations(xmap)

# %%
# Pole figures of the symmetry axes, here of one grain: as points, and as densities.

oq.plot_pole_figures(xmap[xmap.grain == 0])
oq.plot_pole_figures(xmap[xmap.grain == 0], density=True)
plt.show()
