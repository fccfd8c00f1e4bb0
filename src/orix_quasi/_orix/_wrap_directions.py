"""Directions: orix's search for the sector fails for -5 and takes gigabytes, its
labels and sampling grids assume a lattice, and its blur distorts a small sector.
"""

import copy
from typing import Any

import numpy as np
import orix.measure
import orix.sampling
from orix.plot import inverse_pole_figure_plot
from orix.projections import InverseStereographicProjection
from orix.quaternion import Symmetry
from orix.sampling import sample_generators
from orix.vector import Vector3d

from orix_quasi._orix._wrapping import Function, wraps
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._axes import axis_families
from orix_quasi.symmetry._density import direction_density
from orix_quasi.symmetry._groups import is_quasi
from orix_quasi.symmetry._misorientation import into_sector


@wraps(Vector3d, "in_fundamental_sector")
def _in_sector(original: Function, self: Vector3d, symmetry: Symmetry) -> Vector3d:
    if not is_quasi(symmetry):
        return original(self, symmetry)
    moved = copy.copy(self)
    moved._data = into_sector(self.data, symmetry)
    return moved


@wraps(inverse_pole_figure_plot, "_get_ipf_axes_labels")
def _corner_labels(original: Function, vertices: Vector3d, symmetry: Symmetry) -> list[str]:
    if not is_quasi(symmetry):
        return original(vertices, symmetry)
    families = axis_families(alg.operation_matrices(symmetry))
    labels = []
    for corner, azimuth in zip(vertices.unit.data, np.rad2deg(vertices.azimuth)):
        names = [f.label for f in families if np.abs(f.axes @ corner).max() > 1 - 1e-9]
        in_plane = f"{round(azimuth) % 360}°" if abs(corner[2]) < 1e-9 else ""
        labels.append(names[0] if names else in_plane)
    return labels


@wraps(inverse_pole_figure_plot, "pole_density_function")
def _density(original: Function, *args: Any, **options: Any) -> Any:
    group: Any = options.get("symmetry")
    if not is_quasi(group):
        return original(*args, **options)
    # orix checks the input, and gives the cells
    plain = {"symmetry": None, "sigma": 0, "log": False, "mrd": False}
    counts, (x, y) = original(*args, **options | plain)
    pole = -1 if options.get("hemisphere", "upper").lower() == "upper" else 1
    middles = [(c[1:, 1:] + c[:-1, :-1] + c[1:, :-1] + c[:-1, 1:]).ravel() / 4 for c in (x, y)]
    centres = InverseStereographicProjection(pole).xy2vector(*middles)
    inside = centres <= group.fundamental_sector
    vectors = args[0] if len(args) == 1 else Vector3d.from_polar(*args)
    weights, sigma = options.get("weights"), np.deg2rad(options.get("sigma", 5))
    density = np.ma.array(np.zeros(counts.size), mask=~inside)
    units = vectors.unit.data.reshape(-1, 3)
    weights = np.ones(len(units)) if weights is None else np.ravel(weights)
    density[inside] = direction_density(units, weights, group, centres.data[inside], sigma)
    density = density / (
        density.mean() if options.get("mrd", True) else density.sum() / weights.sum()
    )
    return (np.log1p(density) if options.get("log") else density).reshape(counts.shape), (x, y)


orix.measure.pole_density_function = inverse_pole_figure_plot.pole_density_function


@wraps(sample_generators, "get_sample_reduced_fundamental")
def _sample_sector(
    original: Function,
    resolution: float = 2,
    method: Any = None,
    point_group: Any = None,
) -> Any:
    if method is None and is_quasi(point_group):
        method = "icosahedral"
    return original(resolution, method, point_group)


orix.sampling.get_sample_reduced_fundamental = sample_generators.get_sample_reduced_fundamental
