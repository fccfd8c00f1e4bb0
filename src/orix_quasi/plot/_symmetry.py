"""The figures of a symmetry check."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from orix.crystal_map import CrystalMap, Phase

from orix_quasi._orix._maps import all_phase_ids, all_rotations, rebuild_map
from orix_quasi.plot._map import plot_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLORS = {
    "confirmed": ("tab:blue", "tab:cyan", "navy"),
    "lower": ("tab:orange", "gold", "tab:brown"),
    "refuted": ("tab:red", "darkred", "tab:pink"),
    "undecided": ("wheat", "khaki", "tan"),
}


def draw_verdicts(xmap: CrystalMap, verdicts: np.ndarray, ax: Axes | None) -> Figure:
    """Draw a map in which each phase's points of each verdict (n,) have their own colour."""
    ids, phases = np.full_like(all_phase_ids(xmap), -1), dict[int, Phase]()
    for verdict, colors in _COLORS.items():
        mine = (verdicts == verdict) & xmap.is_indexed
        for count, phase_id in enumerate(np.unique(xmap.phase_id[mine])):
            phase = xmap.phases[int(phase_id)].deepcopy()
            phase.name, phase.color = f"{phase.name}: {verdict}", colors[count % len(colors)]
            ids[xmap.id[mine & (xmap.phase_id == phase_id)]] = len(phases)
            phases[len(phases)] = phase
    shown = rebuild_map(xmap, all_rotations(xmap), phases, ids)
    figure = plot_map(shown, "phase", ax=ax, return_figure=True)
    assert figure is not None
    return figure


def draw_prediction(
    pattern: np.ndarray, predicted: np.ndarray, title: str, group: str, axes: Any
) -> Figure:
    """Draw a pattern (h, w), what a group predicts for it, and their difference."""
    import matplotlib.pyplot as plt

    if axes is None:
        axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")[1]
    if np.shape(axes) != (3,):
        raise ValueError(f"ax must be three axes, not {axes!r}")
    limit = 3 * np.nanstd(pattern)
    panels = {title: pattern, f"Predicted by {group}": predicted, "Difference": pattern - predicted}
    for ax, (label, image) in zip(axes, panels.items()):
        colors = "RdBu_r" if label == "Difference" else "gray"
        ax.imshow(image, cmap=colors, vmin=-limit, vmax=limit)
        ax.set(title=label, xticks=[], yticks=[], facecolor="wheat")
    return axes[0].figure
