"""Maps of orientation, phase or any property."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap
from orix.plot import IPFColorKeyTSL
from orix.quaternion import Orientation
from orix.vector import Vector3d

from orix_quasi._orix._maps import best_quaternions, coordinates
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.microstructure._boundaries import find_boundaries
from orix_quasi.plot._raster import point_image
from orix_quasi.plot._text import literal

_NOT_INDEXED = "0.55"
_LABELS = {"fit": "fit (°)", "nmatch": "matched bands", "pq": "pattern quality"}
# Properties that mean nothing where a point is not indexed
_OF_SOLUTION = ("fit", "nmatch", "confidence", "margin", "explained", "scores")


def _indexed_ids(xmap: CrystalMap) -> list[int]:
    return [int(i) for i in np.unique(xmap.phase_id) if i != -1]


def ipf_colors(xmap: CrystalMap, direction: Vector3d | ArrayLike = (0, 0, 1)) -> np.ndarray:
    """Return orix's inverse pole figure colours for a map of any phases.

    Parameters
    ----------
    xmap
        The map.
    direction
        The sample direction.

    Returns
    -------
    numpy.ndarray
        RGB from 0 to 1, shape (xmap.size, 3). Grey where not indexed.
    """
    colors = np.tile(to_rgba(_NOT_INDEXED)[:3], (xmap.size, 1))
    quaternions = best_quaternions(xmap)[xmap.is_in_data]
    for phase_id in _indexed_ids(xmap):
        key = IPFColorKeyTSL(point_group_of(xmap.phases[phase_id]), Vector3d(direction).unit)
        points = np.flatnonzero(xmap.phase_id == phase_id)
        for block in np.array_split(points, 1 + len(points) // 100_000):  # Bounds orix's memory
            colors[block] = key.orientation2color(Orientation(quaternions[block], key.symmetry))
    return colors.clip(0, 1)


def _values(xmap: CrystalMap, value: Any) -> np.ndarray:
    if not isinstance(value, str):
        values = np.asarray(value, dtype=float)
        if values.shape not in ((xmap.size,), (xmap.size, 3)):
            raise ValueError(
                f"value must have shape ({xmap.size},) or ({xmap.size}, 3), not {values.shape}"
            )
        return values
    if value == "phase":
        colors = np.tile(to_rgba(_NOT_INDEXED)[:3], (xmap.size, 1))
        for phase_id in _indexed_ids(xmap):
            colors[xmap.phase_id == phase_id] = xmap.phases[phase_id].color_rgb
        return colors
    if value not in xmap.prop:
        raise ValueError(f"value must be 'ipf', 'phase' or one of {list(xmap.prop)}, not {value!r}")
    values = xmap.prop[value].reshape(xmap.size, -1)[:, 0].astype(float)
    return np.where(xmap.is_indexed | (value not in _OF_SOLUTION), values, np.nan)


def _add_scalebar(ax: Axes, unit: str) -> None:
    width = np.ptp(ax.get_xlim()) / 4
    decade = 10 ** np.floor(np.log10(width))
    length = decade * max(n for n in (1, 2, 5) if n * decade <= width * (1 + 1e-9))
    label = f"{length:g} {literal('µm' if unit == 'um' else unit)}"
    ax.add_artist(
        AnchoredSizeBar(
            ax.transData, length, label, "lower left", pad=0.4, sep=4, size_vertical=length / 25
        )
    )


def plot_map(
    xmap: CrystalMap,
    value: str | ArrayLike = "ipf",
    *,
    direction: Vector3d | ArrayLike = (0, 0, 1),
    min_angle: float | None = 3.0,
    return_figure: bool = False,
    **kwargs: Any,
) -> Figure | None:
    """Plot a map with its key, a scale bar and its boundaries in black.

    Points that are not indexed are grey, and masked ones are blank. Hexagonal
    and irregular grids are drawn at their true coordinates.

    Parameters
    ----------
    xmap
        A map of any phases.
    value
        "ipf", "phase", the name of a property such as "fit" or "confidence", or
        values of shape (xmap.size,) or RGB of shape (xmap.size, 3).
    direction
        The sample direction of the IPF colours.
    min_angle
        Boundaries above this disorientation in degrees are drawn, and those
        between phases. None draws no boundaries.
    return_figure
        Whether to return the figure.
    **kwargs
        Passed to ``imshow``, such as ``cmap`` and ``vmax``.
    """
    if xmap.size == 0:
        raise ValueError("The map has no points in its data")
    kind = value if isinstance(value, str) else ""
    values = ipf_colors(xmap, direction) if kind == "ipf" else _values(xmap, value)
    x, y = coordinates(xmap)
    image, extent = point_image(x, y)
    place = np.append(np.where(xmap.is_in_data, np.cumsum(xmap.is_in_data) - 1, -1), -1)[image]
    shown, ids = place >= 0, _indexed_ids(xmap)

    figure = plt.figure(figsize=(9, 5.5), layout="constrained")
    keys = ids if kind == "ipf" else []
    cells = figure.add_gridspec(max(len(keys), 1), 2, width_ratios=[3.2, 1 if keys else 0.001])
    ax = figure.add_subplot(cells[:, 0])
    pixels = values[place]
    if values.ndim == 2:
        pixels = np.dstack([pixels, shown])
    else:
        grey = np.dstack([np.full((*shown.shape, 3), float(_NOT_INDEXED)), shown])
        ax.imshow(grey, extent=extent, interpolation="nearest")
        pixels = np.where(shown, pixels, np.nan)
    drawn = ax.imshow(pixels, extent=extent, **{"interpolation": "nearest", **kwargs})
    # A slice of a map fills the axes
    xs, ys = (
        np.linspace(*extent[:2], shown.shape[1] + 1),
        np.linspace(extent[3], extent[2], shown.shape[0] + 1),
    )
    rows, columns = np.flatnonzero(shown.any(axis=1)), np.flatnonzero(shown.any(axis=0))
    ax.set(
        xlim=(xs[columns[0]], xs[columns[-1] + 1]),
        ylim=(ys[rows[-1] + 1], ys[rows[0]]),
        xticks=[],
        yticks=[],
    )
    if min_angle is not None:
        # One path with gaps draws far faster than many short ones
        segments = find_boundaries(xmap, min_angle).segments
        gaps = np.full((len(segments), 1, 2), np.nan)
        paths = np.array_split(np.concatenate([segments, gaps], axis=1), 1 + len(segments) // 5000)
        width = float(np.clip(100 / np.sqrt(xmap.size), 0.3, 1.0))
        lines = LineCollection(
            [p.reshape(-1, 2) for p in paths], colors="k", linewidths=width, capstyle="projecting"
        )
        ax.add_collection(lines, autolim=False)
    _add_scalebar(ax, str(xmap.scan_unit))

    for row, phase_id in enumerate(keys):
        key: Any = figure.add_subplot(
            cells[row, 1], projection="ipf", symmetry=point_group_of(xmap.phases[phase_id]).laue
        )
        key.plot_ipf_color_key(show_title=False)
        key.set_title(literal(xmap.phases[phase_id].name), pad=22)
        for text in key.texts:
            text.set_fontsize("medium")
    if kind == "phase":
        entries = [(xmap.phases[i].name, xmap.phases[i].color_rgb) for i in ids]
        entries += [] if xmap.all_indexed else [("not indexed", _NOT_INDEXED)]
        ax.legend(
            [Patch(color=c) for _, c in entries],
            [literal(n) for n, _ in entries],
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    elif values.ndim == 1:
        figure.colorbar(drawn, ax=ax, label=literal(_LABELS.get(kind, kind)), shrink=0.8)
    return figure if return_figure else None
