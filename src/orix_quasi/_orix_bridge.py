"""The changes to orix that overriding in a subclass cannot reach.

Each wrapper acts only when one of this package's groups or phases is involved,
and otherwise calls orix's own code. orix's list of groups is left alone.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import orix.measure
import orix.sampling
from diffpy.structure import Lattice
from orix.crystal_map import Phase, PhaseList, _phase
from orix.io.plugins import orix_hdf5
from orix.plot import inverse_pole_figure_plot
from orix.projections import InverseStereographicProjection
from orix.quaternion import Misorientation, Orientation, OrientationRegion, Symmetry
from orix.quaternion.symmetry import C1
from orix.sampling import sample_generators
from orix.vector import Vector3d

from orix_quasi.crystallography import _serialize
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._density import direction_density
from orix_quasi.symmetry._groups import DEFINITIONS, find_built_in, is_quasi
from orix_quasi.symmetry._misorientation import equivalence, into_sector

Function = Callable[..., Any]

# orix's own functions, by the name of what was replaced
ORIGINALS: dict[str, Function] = {}
_PHASE_KEY = "orix_quasi"


def _wraps(owner: Any, name: str) -> Callable[[Function], Function]:
    """Replace a function, method, class method or property setter of orix.

    The wrapper gets orix's own function as its first argument.
    """

    def install(wrapper: Function) -> Function:
        scopes = getattr(owner, "__mro__", [owner])
        current = next(vars(scope)[name] for scope in scopes if name in vars(scope))
        original = getattr(current, "fset", None) or getattr(current, "__func__", current)
        original = getattr(original, "_orix_original", original)  # After a reload
        ORIGINALS[f"{owner.__name__.rpartition('.')[2]}.{name}"] = original

        @functools.wraps(original)
        def wrapped(*args: Any, **kwargs: Any) -> Any:
            return wrapper(original, *args, **kwargs)

        vars(wrapped)["_orix_original"] = original
        if isinstance(current, property):
            setattr(owner, name, current.setter(wrapped))
        elif isinstance(current, classmethod):
            setattr(owner, name, classmethod(wrapped))
        else:
            setattr(owner, name, wrapped)
        return wrapper

    return install


# Phases: orix knows groups by name only, and rebuilds phases from their parts


@_wraps(Phase, "point_group")
def _set_point_group(original: Function, self: Phase, value: Any) -> None:
    group = find_built_in(value)
    original(self, value if group is None else group)


@_wraps(_phase, "default_lattice")
def _default_lattice(original: Function, system: str) -> Lattice:
    ours = any(system == definition.system for definition in DEFINITIONS.values())
    return Lattice() if ours else original(system)


@_wraps(PhaseList, "__init__")
def _copy_phase_list(
    original: Function, self: PhaseList, phases: Any = None, *args: Any, **kwargs: Any
) -> None:
    original(self, phases, *args, **kwargs)
    if isinstance(phases, PhaseList):
        for phase_id, phase in phases:
            if isinstance(phase, QuasiPhase):
                color = self[phase_id].color
                self._dict[phase_id] = phase.deepcopy()
                self[phase_id].color = color


@_wraps(orix_hdf5, "phase2dict")
def _write_phase(original: Function, phase: Phase, dictionary: Any = None) -> dict[str, Any]:
    record = original(phase, dictionary)
    custom = _serialize.has_custom_group(phase)
    if custom:
        record["point_group"] = "None"
    if custom or isinstance(phase, QuasiPhase):
        record[_PHASE_KEY] = _serialize.describe(phase)
    return record


@_wraps(orix_hdf5, "dict2phase")
def _read_phase(original: Function, dictionary: dict[str, Any]) -> Phase:
    phase = original(dictionary)
    if _PHASE_KEY in dictionary:
        return _serialize.restore(phase, dictionary[_PHASE_KEY])
    return phase


# Directions: orix's search for the sector fails for -5 and takes gigabytes, its
# labels and sampling grids assume a lattice, and its blur distorts a small sector


@_wraps(Vector3d, "in_fundamental_sector")
def _in_sector(original: Function, self: Vector3d, symmetry: Symmetry) -> Vector3d:
    if not is_quasi(symmetry):
        return original(self, symmetry)
    moved = copy.copy(self)
    moved._data = into_sector(self.data, symmetry)
    return moved


@_wraps(inverse_pole_figure_plot, "_get_ipf_axes_labels")
def _corner_labels(original: Function, vertices: Vector3d, symmetry: Symmetry) -> list[str]:
    if not is_quasi(symmetry):
        return original(vertices, symmetry)
    axes, folds = alg.rotation_axes(alg.operation_matrices(symmetry))
    labels = []
    for corner, azimuth in zip(vertices.unit.data, np.rad2deg(vertices.azimuth)):
        fold = folds[np.abs(axes @ corner) > 1 - 1e-9]
        in_plane = f"{round(azimuth) % 360}°" if abs(corner[2]) < 1e-9 else ""
        labels.append(f"{fold[0]}-fold" if len(fold) else in_plane)
    return labels


@_wraps(inverse_pole_figure_plot, "pole_density_function")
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


@_wraps(sample_generators, "get_sample_reduced_fundamental")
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


# Misorientations: orix multiplies two different groups in the wrong order, and
# its mean ignores symmetry


def _angles(first: Orientation, second: Orientation) -> np.ndarray:
    turn = alg.multiply(second.data, alg.conjugate(first.data))
    return equivalence(first.symmetry, second.symmetry).angle(turn)


def _outer_angles(first: Orientation, second: Orientation) -> np.ndarray:
    rows, columns = (
        alg.conjugate(first.data).reshape(-1, 1, 4),
        second.data.reshape(-1, 4),
    )
    relation = equivalence(first.symmetry, second.symmetry)
    angles = np.empty((first.size, second.size))
    step = max(1, 100_000 // max(1, second.size))
    for i in range(0, first.size, step):
        angles[i : i + step] = relation.angle(alg.multiply(columns, rows[i : i + step]))
    return angles.reshape(first.shape + second.shape)


def _between_quasi(first: Orientation, second: Any) -> bool:
    return isinstance(second, Orientation) and is_quasi(first.symmetry, second.symmetry)


@_wraps(Orientation, "dot")
def _dot(original: Function, self: Orientation, other: Orientation) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other)
    return np.cos(_angles(self, other) / 2)


@_wraps(Orientation, "dot_outer")
def _dot_outer(original: Function, self: Orientation, other: Orientation) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other)
    return np.cos(_outer_angles(self, other) / 2)


@_wraps(Orientation, "angle_with_outer")
def _angle_with_outer(
    original: Function,
    self: Orientation,
    other: Orientation,
    lazy: bool = False,
    chunk_size: int = 20,
    progressbar: bool = True,
    degrees: bool = False,
) -> np.ndarray:
    if not _between_quasi(self, other):
        return original(self, other, lazy, chunk_size, progressbar, degrees)
    angles = _outer_angles(self, other)
    return np.rad2deg(angles) if degrees else angles


@_wraps(Orientation, "__sub__")
def _subtract(original: Function, self: Orientation, other: Orientation) -> Misorientation:
    if not _between_quasi(self, other):
        return original(self, other)
    turn = alg.multiply(self.data, alg.conjugate(other.data))
    return Misorientation(turn, (other.symmetry, self.symmetry)).squeeze().reduce()


def _like(model: Misorientation, quaternions: np.ndarray) -> Misorientation:
    result = type(model)(quaternions)
    result._symmetry = model._symmetry
    return result


@_wraps(Misorientation, "reduce")
def _reduce(original: Function, self: Misorientation, verbose: bool = False) -> Misorientation:
    if not is_quasi(*self._symmetry):
        return original(self, verbose)
    return _like(self, equivalence(*self._symmetry).reduce(self.data))


@_wraps(Misorientation, "mean")
def _mean(original: Function, self: Misorientation) -> Misorientation:
    if not is_quasi(*self._symmetry) or self.size == 0:
        return original(self)
    return _like(self, equivalence(*self._symmetry).mean(self.data.reshape(-1, 4)))


@_wraps(Misorientation, "get_distance_matrix")
def _distance_matrix(
    original: Function,
    self: Misorientation,
    chunk_size: int = 20,
    progressbar: bool = True,
    degrees: bool = False,
    **kwargs: Any,
) -> np.ndarray:
    if not is_quasi(*self._symmetry):
        return original(self, chunk_size, progressbar, degrees, **kwargs)
    relation, flat = equivalence(*self._symmetry), self.data.reshape(-1, 4)
    angles = np.zeros((self.size, self.size))
    for i in range(1, self.size):
        angles[i, :i] = angles[:i, i] = relation.distance(flat[:i], flat[i])
    angles = angles.reshape(self.shape * 2)
    return np.rad2deg(angles) if degrees else angles


@_wraps(OrientationRegion, "from_symmetry")
def _region(original: Function, cls: type, s1: Symmetry, s2: Symmetry = C1) -> OrientationRegion:
    if not is_quasi(s1, s2):
        return original(cls, s1, s2)
    return cls(equivalence(s1, s2).zone_normals())
