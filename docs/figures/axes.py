import matplotlib.pyplot as plt
from orix.vector import Vector3d

import orix_quasi as oq

fig = plt.figure(figsize=(9, 4.6), layout="constrained")
for i, name in enumerate(["m-3-5", "10/mmm"]):
    group = oq.get_point_group(name)
    ax = fig.add_subplot(1, 2, i + 1, projection="stereographic")
    ax.plot(group.fundamental_sector.edges, color="tab:red")
    for axis, fold in group.get_axis_orders().items():
        both = Vector3d.stack([axis, -axis])
        ax.scatter(both, marker="d" if fold == 2 else (fold, 0, 0), s=110, c="k")
    ax.set_title(f"{name}: x right, y up, sector in red", pad=14)
