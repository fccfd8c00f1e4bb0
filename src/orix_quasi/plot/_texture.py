"""Pole figures and disorientation histograms."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from orix.crystal_map import CrystalMap
from orix.quaternion import Rotation
from orix.vector import Vector3d

from orix_quasi._maps import single_phase_id
from orix_quasi._orix._maps import best_quaternions
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.microstructure._boundaries import find_boundaries
from orix_quasi.plot._text import literal
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._misorientation import equivalence


def plot_pole_figures(
    xmap: CrystalMap,
    phase: int | str | None = None,
    *,
    density: bool = False,
    max_points: int = 20_000,
    return_figure: bool = False,
    **kwargs: Any,
) -> Figure | None:
    """Plot a pole figure for each fold of a phase's rotation axes.

    Parameters
    ----------
    xmap
        The map. Points of other phases, masked or not indexed are left out.
    phase
        Id or name. Needed if the map has points of several phases.
    density
        Whether to plot densities, in multiples of random, instead of points.
    max_points
        A larger map is sampled at random.
    return_figure
        Whether to return the figure.
    **kwargs
        Passed to orix's ``scatter`` or ``pole_density_function``.
    """
    phase_id = single_phase_id(xmap, phase)
    points = np.random.default_rng(0).permutation(xmap.id[xmap.phase_id == phase_id])[:max_points]
    to_sample = ~Rotation(best_quaternions(xmap)[points])
    axes, folds = alg.rotation_axes(
        alg.operation_matrices(point_group_of(xmap.phases[phase_id]).laue)
    )
    kinds = np.unique(folds)[::-1]
    if len(kinds) == 0:
        raise ValueError(f"Phase {xmap.phases[phase_id].name!r} has no rotation axes")
    figure, panels = plt.subplots(
        1,
        len(kinds),
        figsize=(4 * len(kinds), 4),
        subplot_kw={"projection": "stereographic"},
        squeeze=False,
        layout="constrained",
    )
    for ax, fold in zip(panels[0], kinds):
        poles = to_sample.outer(Vector3d(axes[folds == fold])).data.reshape(-1, 3)
        upper = Vector3d(np.where(poles[:, 2:] < 0, -poles, poles))
        if density:
            ax.pole_density_function(upper, **kwargs)
        else:
            ax.scatter(upper, **{"s": 3, "linewidths": 0, **kwargs})
        ax.set_labels("x", "y")
        ax.set_title(f"{fold}-fold axes", pad=20)
    figure.suptitle(literal(xmap.phases[phase_id].name))
    return figure if return_figure else None


def plot_disorientations(
    xmap: CrystalMap,
    first: int | str | None = None,
    second: int | str | None = None,
    *,
    min_angle: float = 3.0,
    bin_width: float = 1.0,
    return_figure: bool = False,
) -> Figure | None:
    """Plot the histogram of boundary disorientations beside the random distribution.

    Parameters
    ----------
    xmap
        The map. Each boundary segment counts once.
    first, second
        Ids or names of the phases. Leave out the second, or in a map of one
        phase both, for boundaries within a phase.
    min_angle
        Smallest disorientation of a boundary within a phase, in degrees.
    bin_width
        In degrees.
    return_figure
        Whether to return the figure.
    """
    ids = single_phase_id(xmap, first), single_phase_id(xmap, first if second is None else second)
    angles = find_boundaries(xmap, min_angle)._between(*ids).angles
    names = " / ".join(literal(xmap.phases[i].name) for i in dict.fromkeys(ids))
    if len(angles) == 0:
        raise ValueError(f"The map has no boundaries of {names}")
    relation = equivalence(*(point_group_of(xmap.phases[i]).laue for i in ids))
    random = np.rad2deg(relation.angle(np.random.default_rng(0).normal(size=(400_000, 4))))
    edges = np.arange(0, max(random.max(), angles.max()) + bin_width, bin_width)
    figure, ax = plt.subplots(layout="constrained")
    ax.stairs(np.histogram(angles, edges, density=True)[0], edges, fill=True, label="boundaries")
    ax.stairs(np.histogram(random, edges, density=True)[0], edges, color="k", label="random")
    ax.set(xlabel="disorientation (°)", ylabel="frequency (1/°)", xlim=(0, edges[-1]), title=names)
    ax.legend()
    return figure if return_figure else None
