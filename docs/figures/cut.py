import matplotlib.pyplot as plt
import numpy as np

tau = (1 + 5**0.5) / 2
nodes = np.indices((13, 9)).reshape(2, -1).T - 1.0
fig, axes = plt.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
cuts = {"Slope 1/τ: a quasicrystal": 1 / tau, "Slope 1/2: an approximant": 1 / 2}
for ax, (title, slope) in zip(axes, cuts.items()):
    along = np.array([1, slope]) / np.hypot(1, slope)
    across, start = np.array([-along[1], along[0]]), np.array([0, 0.1])
    half = along.sum() / 2
    for node in nodes:
        ax.plot(*np.transpose([node - half * across, node + half * across]), color="0.7", lw=1.5)
    ax.scatter(*nodes.T, s=6, c="k", zorder=3)
    ax.axline(start, slope=slope, color="tab:blue", label="our space")
    cut = nodes[np.abs((nodes - start) @ across) < half]
    atoms = start + np.outer((cut - start) @ along, along)
    ax.scatter(*atoms.T, s=45, c="tab:red", zorder=4, label="atoms")
    ax.plot([], color="0.7", label="occupation domains")
    ax.set(xlim=(-0.5, 10.5), ylim=(-0.5, 6.9), aspect="equal", xticks=[], yticks=[], title=title)
axes[0].legend(loc="upper left", framealpha=1)
