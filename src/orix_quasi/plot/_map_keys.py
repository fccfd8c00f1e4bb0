"""What stands beside a map: its scale bar, colour keys and legend. None covers data."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpec
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from orix.crystal_map import Phase

from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.plot._layout import figure_of, inches_from
from orix_quasi.plot._text import literal, unit_name

_KEY = 1.0, 0.7  # Width and height of a colour key beside the user's axes, in inches


def add_scalebar(ax: Axes, unit: str) -> None:
    """Draw a bar of a round length below the map."""
    width = np.ptp(ax.get_xlim()) / 4
    decade = 10 ** np.floor(np.log10(width))
    length = decade * max(n for n in (1, 2, 5) if n * decade <= width * (1 + 1e-9))
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        f"{length:g} {unit_name(unit)}",
        "upper left",
        pad=0,
        borderpad=0,
        sep=4,
        frameon=False,
        bbox_to_anchor=(0, -0.1),
        bbox_transform=inches_from(ax, 0, 0),
    )
    bar.size_bar.get_children()[0].set(linewidth=3, joinstyle="bevel")
    ax.add_artist(bar).set_clip_on(False)


def add_ipf_keys(ax: Axes, phases: list[Phase], cells: GridSpec | None) -> None:
    """Draw the phases' colour keys in the second column of a grid, or else beside the axes."""
    for row, phase in enumerate(phases):
        options: dict[str, Any] = {"projection": "ipf", "symmetry": point_group_of(phase).laue}
        if cells is None:
            bounds = 0.4, -(row + 1) * (_KEY[1] + 0.7) + 0.3, *_KEY
            key: Any = ax.inset_axes(bounds, transform=inches_from(ax, 1, 1), **options)
        else:
            key = figure_of(ax).add_subplot(cells[row, 1], **options)
        key.plot_ipf_color_key(show_title=False)
        size = "small" if cells is None else "medium"
        key.set_title(literal(phase.name), pad=16 if cells is None else 22, fontsize=size)
        for text in key.texts:
            text.set_fontsize("x-small" if cells is None else size)


def add_legend(ax: Axes, entries: list[tuple[Artist, str]], width: float) -> None:
    """List the entries below the scale bar, in as many columns as a width in inches holds."""
    if entries:
        handles, labels = zip(*entries)
        column = 0.55 + 0.065 * max(map(len, labels))
        ax.legend(
            handles,
            labels,
            loc="upper left",
            bbox_to_anchor=(0, -0.4),
            bbox_transform=inches_from(ax, 0, 0),
            ncols=max(int(width / column), 1),
            fontsize="small",
            frameon=False,
            borderpad=0,
            borderaxespad=0,
        )
