"""
Calibration and refinement
==========================

My projection centre is only a guess. How do I find it, and then get the most precise
orientations?
"""

import kikuchipy as kp
import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

phase = oq.get_phase("i-AlPdMn")
master = oq.simulate_master_pattern(phase, 20, method="bloch", size=401, show_progressbar=False)
true_detector = kp.detectors.EBSDDetector((120, 120), pc=(0.5, 0.25, 0.55))
signal = oq.simulate_scan(master, (16, 20), n_grains=60, detector=true_detector, noise=1.5)
guess = true_detector.deepcopy()
guess.pc = guess.pc + [0.05, -0.05, 0.05]

# %%
# The quasicrystal calibrates the detector itself: first by its bands and then, with
# ``refine=True``, by whole patterns.

detector = oq.optimize_pc(signal, phase, guess, refine=True)
print("True", true_detector.pc, "guess", guess.pc, "found", detector.pc.round(4))

# %%
# ``index_patterns`` bins patterns to about 60 pixels across. ``refine_map`` uses twice as
# many, and gains from a dynamical master pattern too.

xmap = oq.index_patterns(signal, phase, detector)
maps = {
    "hough_indexing": oq.hough_indexing(signal, phase, detector),
    "index_patterns": xmap,
    "refine_map": oq.refine_map(signal, xmap, detector, master_patterns={phase.name: master}),
}
fig, ax = plt.subplots(layout="constrained")
for name, result in maps.items():
    errors = result.orientations.angle_with(signal.xmap.orientations, degrees=True)
    label = f"{name}: median {np.median(errors):.3f}°"
    ax.hist(errors, np.linspace(0, 0.25, 30), alpha=0.6, label=label)
ax.set(xlabel="error (°)", ylabel="patterns")
ax.legend()
plt.show()

# %%
# Without a structure model, the indexed patterns themselves make a master pattern, which
# serves in the same way.

built = oq.master_pattern_from_patterns(signal, maps["refine_map"], detector)
fig, axes = plt.subplots(1, 2, figsize=(10, 5.3), layout="constrained")
for ax, pattern, title in zip(axes, (master, built), ("Bloch waves", "from 50 noisy patterns")):
    ax.imshow(pattern.data[0], cmap="gray", vmax=np.percentile(pattern.data, 99.7))
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
