"""
Calibration and refinement
==========================

My projection centre is only a guess. How do I find it, and then get the most precise
orientations?
"""

import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

phase = oq.QuasiPhase.icosahedral("i-AlCuFe", a6d=6.32)
signal = oq.simulate_scan(phase, (8, 10), n_grains=25, noise=1.5)
guess = signal.detector.deepcopy()
guess.pc = guess.pc + [0.05, -0.05, 0.05]

# %%
# The quasicrystal's own bands calibrate the detector.

detector = oq.optimize_pc(signal, phase, guess, show_progressbar=False)
print("True", signal.detector.pc, "guess", guess.pc, "found", detector.pc.round(4))
xmap = oq.hough_indexing(signal, phase, detector)

# %%
# kikuchipy refines the orientations against a master pattern.

master = oq.simulate_master_pattern(phase, energy=20)
refined = signal.refine_orientation(xmap, detector, master, energy=20)

fig, ax = plt.subplots(layout="constrained")
for name, result in (("bands", xmap), ("refined", refined)):
    errors = result.orientations.angle_with(signal.xmap.orientations, degrees=True)
    ax.hist(
        errors, np.linspace(0, 0.6, 25), alpha=0.6, label=f"{name}: median {np.median(errors):.2f}°"
    )
ax.set(xlabel="error (°)", ylabel="patterns")
ax.legend()
plt.show()

# %%
# Without a structure model, the indexed patterns themselves make a master pattern, which
# serves for refinement in the same way.

built = oq.master_pattern_from_patterns(signal, refined, detector)
fig, axes = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")
for ax, pattern, title in zip(axes, (master, built), ("simulated", "from 50 noisy patterns")):
    ax.imshow(pattern.data[0], cmap="gray")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
