"""
A quasicrystal in an aluminium matrix
=====================================

How do the particles lie in the matrix?
"""

import matplotlib.pyplot as plt
import numpy as np
from orix.crystal_map import Phase

import orix_quasi as oq

al = Phase("Al", space_group=225, color="cornflowerblue")
quasi = oq.QuasiPhase.icosahedral("icosahedral", color="tab:orange")

# %%
# Plant a relationship: [111] along a five-fold axis, and [1-10] along a two-fold axis.

planted = oq.OrientationRelationship.from_parallel(
    al, quasi, ["[111]", "[1 -1 0]"], [[0, 0, 1, 0, 0, 0], [1, 1, 0, 0, 0, 0]]
)
rng = np.random.default_rng(0)
matrix = oq.simulate_map(al, (80, 110), n_grains=5)
rotations, is_particle = matrix.rotations, np.zeros(matrix.size, dtype=bool)
for centre in rng.choice(matrix.size, 30):
    inside = np.hypot(matrix.x - matrix.x[centre], matrix.y - matrix.y[centre]) < 4.5
    variants = planted.variants(matrix.rotations[centre])
    rotations[inside] = variants[rng.integers(variants.size)]
    is_particle |= inside

# %%
# Give every point eight noisy bands, and index them with both phases.

indexer = oq.BandIndexer([al, quasi])
normals = np.empty((matrix.size, 8, 3))
for phase_id, points in enumerate([~is_particle, is_particle]):
    poles = indexer.reflectors[phase_id].symmetrise(unique=True).unit
    in_sample = (~rotations[points]).outer(poles).data
    normals[points] = rng.permutation(in_sample, axis=1)[:, :8]
normals += rng.normal(0, np.deg2rad(0.3), normals.shape)
xmap = indexer.index(oq.Bands(normals.reshape(80, 110, 8, 3), scan_unit="um"))
oq.plot_map(xmap, highlight=quasi)
print(oq.phase_fractions(xmap))

# %%
# Recover the relationship from the boundaries between the phases.

found = oq.OrientationRelationship.from_map(xmap, "Al", "icosahedral")
print(found)
print(f"{found.variants().size} variants, {found.deviation(planted)[0]:.2f}° from the planted one")

# %%
# Particles that reach into a second grain do not have it there.

boundaries = oq.find_boundaries(xmap)
deviates = found.boundary_deviation(xmap, boundaries) > 3
oq.plot_map(xmap, "phase", boundaries={"over 3° from the relationship": boundaries[deviates]})

# %%
# The poles of one particle and of the grain around it. In each figure, one pair coincides.

pair = boundaries[found.boundary_deviation(xmap, boundaries) < 3].points[0]
poles = {"Al": [[1, 1, 1], [1, 1, 0]], "icosahedral": ["5-fold", "2-fold"]}
oq.plot_pole_figures(xmap[np.isin(xmap.id, pair)], poles=poles)
plt.show()
