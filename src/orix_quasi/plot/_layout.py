"""Drawing in new axes or in the user's, with room for what stands beside them."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

AxesLike = Axes | Sequence[Axes] | np.ndarray


def listed_axes(ax: AxesLike) -> list[Axes]:
    """Return one or several axes as a list."""
    panels = list(np.ravel(np.array(ax, dtype=object)))
    if not panels or not all(isinstance(panel, Axes) for panel in panels):
        raise TypeError(f"ax must be Matplotlib axes, not {ax!r}")
    return panels


def one_axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return the user's axes, or those of a new figure of a size in inches."""
    if ax is None:
        return plt.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")
    return ax


def figure_of(ax: Axes) -> Figure:
    """Return the whole figure, also of axes in a subfigure."""
    figure: Any = ax.figure
    return figure.figure


def inches_from(ax: Axes, x: float, y: float) -> Transform:
    """Return the transform of inches from a place in the axes' own coordinates."""
    own: Any = ax.transAxes
    return figure_of(ax).dpi_scale_trans + ScaledTranslation(x, y, own)


def make_room(ax: Axes) -> None:
    """Shrink axes until their keys and legends stay clear of the neighbours and the edge."""
    figure: Any = ax.figure
    engine = figure_of(ax).get_layout_engine()
    if engine is not None:
        # With a fixed aspect, each pass of Matplotlib's layout only comes closer
        for _ in range(8):
            before = ax.get_position().get_points()
            engine.execute(figure_of(ax))
            if np.allclose(ax.get_position().get_points(), before, rtol=0, atol=2e-3):
                break
        return
    to_figure = getattr(figure, "transSubfigure", figure.transFigure).inverted()
    cell = ax.get_position(original=True).frozen()
    limits = np.clip(cell.expanded(1.15, 1.15).get_points(), 0.005, 0.995)
    for _ in range(4):
        whole: Any = ax.get_tightbbox()
        excess = (whole.transformed(to_figure).get_points() - limits) * [[-1], [1]]
        if excess.max() < 1e-3:
            return
        margins = whole.transformed(to_figure).get_points() - ax.get_position().get_points()
        inner = limits - margins
        if (inner[1] - inner[0] < 0.2 * np.array(cell.size)).any():
            return
        ax.set_position(Bbox(inner))
        ax.set_in_layout(True)
