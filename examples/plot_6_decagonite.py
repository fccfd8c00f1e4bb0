"""
Five indices for a natural quasicrystal
=======================================

I have a ten-fold electron diffraction pattern with no scale. How do I index its spots?

These spots are experimental. They were measured on figure 4a of L. Bindi et al., *Natural
quasicrystal with decagonal symmetry*, Sci. Rep. 5, 9111 (2015), CC BY 4.0.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

folder = Path(globals().get("__file__", "")).parent
x, y, brightness = np.loadtxt(folder / "decagonite_spots.csv", delimiter=",").T
pixels = np.column_stack([x, y, 0 * x])

# %%
# A spot pattern shows far more reflections than EBSD shows bands. List those of the zero
# layer, whose last index is 0, up to a spacing and a perpendicular component.

phase = oq.get_phase("decagonite")
families = phase.families(min_dspacing=0.55, max_perpendicular=0.9)
families = families[families.indices[:, 4] == 0]
indexer = oq.BandIndexer(phase, families, tolerance=1, length_tolerance=0.015)

# %%
# A quasicrystal's spots fall on each other when the pattern is enlarged by τ, so their
# positions leave the scale open by a power of τ. A rough value settles it: the strong ring at
# about 100 pixels should be the strong powder line near 2 Å.

scale = indexer.fit_scale(oq.Bands.from_scattering_vectors(pixels, brightness), near=1 / (100 * 2))
bands = oq.Bands.from_scattering_vectors(pixels * scale, brightness)
xmap = indexer.index(bands)
print(f"{scale:.5f} 1/Å per pixel; {xmap.nmatch[0]} of {len(x)} spots fit to {xmap.fit[0]:.2f}°")

# %%
# Circles mark where the indexed reflections should be. Two strong rings have their
# indices.

assigned = indexer.assign(bands, xmap)
matched = np.isfinite(assigned.residuals)
g = oq.FrameMiller(assigned.indices[matched], phase)
predicted = g.data @ xmap.rotations.to_matrix()[0]

fig, ax = plt.subplots(figsize=(8, 8), layout="constrained")
ax.scatter(x * scale, y * scale, s=brightness + 3, c="k", label="measured")
ax.scatter(*predicted[:, :2].T, s=170, fc="none", ec="tab:red", lw=0.7, label="indexed")
for (u, v, _), indices, d in zip(predicted, g.indices, g.dspacing):
    if round(d, 2) in (1.98, 0.76):
        label = "$" + "".join(rf"\bar{{{-i}}}" if i < 0 else str(i) for i in indices) + "$"
        box = {"fc": "w", "lw": 0, "pad": 0}
        ax.text(u, v + 0.05, label, ha="center", color="tab:blue", bbox=box)
ax.set(aspect="equal", xlabel="1/Å", ylabel="1/Å", xlim=(-1.45, 1.45), ylim=(-1.45, 1.45))
fig.legend(loc="outside upper center", ncols=2)
plt.show()
