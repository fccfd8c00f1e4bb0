"""
Reflections with six indices
============================

How do I name, convert and index icosahedral reflections?
"""

import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

phase = oq.QuasiPhase.icosahedral("i")
g = oq.FrameMiller([[1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]], phase)
print(g)
print("Multiplicities:", g.multiplicity)
print("Elser:", oq.convert_indices(g.indices, "bancel", "elser").tolist())
print("Cahn's N and M:", g.cahn_nm.tolist())

# %%
# The worked example of the appendix of Morawiec (2023), and a vector that is no reflection.

print(oq.FrameMiller.from_xyz([-0.96, 0.58, 1.63], phase))
try:
    oq.FrameMiller.from_xyz([0.5, 0.1, 0.3], phase)
except ValueError as error:
    print(error)

# %%
# A lattice constant gives spacings. This is face-centred icosahedrite (Bindi et al., 2011).

alcufe = oq.QuasiPhase.icosahedral("i-AlCuFe", a6d=12.64, centering="F", convention="cahn")
families = alcufe.families(min_dspacing=1.2, max_perpendicular=0.09)
for indices, (n, m), d in zip(families.indices, families.cahn_nm, families.dspacing):
    print(f"{indices}  N/M {n}/{m}  d = {d:.3f} Å")

# %%
# The reflections in the plane normal to a five-fold axis make a spot pattern. Those with a
# short perpendicular component tend to be strong, and are drawn large.

families = alcufe.families(1.0, 0.12)
spots = families.symmetrise(unique=True)
axis = np.array([0, 1, (1 + 5**0.5) / 2]) / 1.902113
spots = spots[np.abs(spots.data @ axis) < 1e-4]
size = 0.3 / np.linalg.norm(spots.perpendicular_component, axis=1) ** 1.5
x, y = spots.data[:, 0], spots.data @ np.cross(axis, [1, 0, 0])
fig, ax = plt.subplots(figsize=(8, 8), layout="constrained")
ax.scatter(x, y, s=size, c="k")
for u, v, indices, large in zip(x, y, spots.indices, size > 25):
    if large:
        label = "$" + "".join(rf"\bar{{{-i}}}" if i < 0 else str(i) for i in indices) + "$"
        box = {"fc": "w", "lw": 0, "pad": 0}
        ax.text(u, v + 0.03, label, ha="center", color="tab:blue", bbox=box)
ax.set(aspect="equal", xlabel="1/Å", ylabel="1/Å", title="Cahn's indices of the strong spots")
plt.show()

# %%
# Measured vectors of known length are indexed with their lengths. One zone alone cannot
# tell the orientation from its twin, and the confidence says so.

bands = oq.Bands.from_scattering_vectors(spots.data)
indexer = oq.BandIndexer(alcufe, families, tolerance=1, length_tolerance=0.01)
xmap = indexer.index(bands)
print(f"{xmap.nmatch[0]} of {spots.size} spots indexed, confidence {xmap.confidence[0]:.2f}")
print(indexer.assign(bands, xmap).indices[:3])
