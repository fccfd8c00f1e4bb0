import itertools

import matplotlib.pyplot as plt
import numpy as np

import orix_quasi as oq

fig = plt.figure(figsize=(10, 4.8), layout="constrained")
vectors = oq.Frame.bancel().reciprocal
ax = fig.add_subplot(1, 2, 1, projection="3d")
for a, b in itertools.combinations(np.vstack([vectors, -vectors]), 2):
    if np.linalg.norm(a - b) < 2.1:
        ax.plot(*np.transpose([a, b]), color="0.75", lw=0.8)
for vector, indices in zip(vectors, np.eye(6, dtype=int)):
    ax.quiver(0, 0, 0, *vector, arrow_length_ratio=0.1)
    ax.text(*1.2 * vector, "".join(map(str, indices)), ha="center", va="center")
ax.set_box_aspect((1, 1, 1), zoom=1.3)
ax.view_init(12, 18)
ax.set(title="Bancel's frame: corners of an icosahedron")
ax.set_axis_off()

phase = oq.get_phase("decagonite")
spots = phase.families(1.1, 0.9).symmetrise(unique=True)
spots = spots[spots.indices[:, 4] == 0]
hidden = np.linalg.norm(spots.perpendicular_component, axis=1)
ax = fig.add_subplot(1, 2, 2)
ax.scatter(*spots.data[:, :2].T, s=70 * np.exp(-((hidden / 0.45) ** 2)) + 0.2, c="k", lw=0)
for vector, indices in zip(phase.frame.reciprocal[:4, :2], np.eye(5, dtype=int)):
    ax.annotate("", vector, (0, 0), arrowprops={"arrowstyle": "->", "color": "tab:blue"})
    box = {"fc": "w", "ec": "none", "pad": 1}
    label = "".join(map(str, indices))
    ax.text(*1.5 * vector, label, color="tab:blue", ha="center", va="center", bbox=box)
ax.set(aspect="equal", xlabel="1/Å", title="Decagonal frame; large spots are strong")
