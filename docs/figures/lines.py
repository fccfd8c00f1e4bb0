import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Arc

fig, ax = plt.subplots(figsize=(5, 3.9), layout="constrained")
foot = 22 * np.array([np.cos(0.6), np.sin(0.6)])
ax.axline(foot, slope=-1 / np.tan(0.6), lw=9, color="tab:blue", alpha=0.4)
ax.annotate("", foot, (0, 0), arrowprops={"arrowstyle": "->"})
ax.axhline(0, color="0.6", lw=0.8)
ax.axvline(0, color="0.6", lw=0.8)
ax.add_patch(Arc((0, 0), 18, 18, theta2=np.rad2deg(0.6)))
ax.text(10, 2, "θ")
ax.text(7, 8, "ρ")
ax.text(-39, 26.5, "first row, first column")
ax.set(xlim=(-40, 40), ylim=(-30, 30), aspect="equal", xlabel="x (pixels)", ylabel="y (pixels)")
