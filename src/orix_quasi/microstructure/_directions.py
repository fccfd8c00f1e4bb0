"""A phase's simple directions, by which an orientation relationship is stated."""

import itertools
from dataclasses import dataclass

import numpy as np
from orix.crystal_map import Phase

from orix_quasi.crystallography._frame import frame_of, is_on_lattice
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import DEFINITIONS


@dataclass(frozen=True)
class Directions:
    """Unit vectors (k, 3), one sign each, with their names and how unusual each is."""

    units: np.ndarray
    names: list[str]
    costs: np.ndarray


def _text(indices: np.ndarray) -> str:
    return " ".join(str(i) for i in indices)


def simple_directions(phase: Phase) -> Directions:
    """Return a quasicrystal's rotation axes and reflectors, or a crystal's low-index
    directions and plane normals.
    """
    rows: list[tuple[np.ndarray, str, float]] = []
    if not is_on_lattice(frame_of(phase), phase) or phase.point_group.name in DEFINITIONS:
        axes, folds = alg.rotation_axes(alg.operation_matrices(phase.point_group.laue))
        rows += [(axis, f"{fold}-fold", 1 / fold) for axis, fold in zip(axes, folds)]
        if isinstance(phase, QuasiPhase) and phase.reflectors is not None:
            g = phase.reflectors.symmetrise(unique=True)
            rows += [(v, f"({_text(i)})", 2.0) for v, i in zip(g.data, g.indices)]
    else:
        lattice = phase.structure.lattice
        small = [np.array(i) for i in itertools.product((2, 1, 0, -1, -2), repeat=3) if any(i)]
        rows += [(i @ lattice.base, f"[{_text(i)}]", np.abs(i).sum() / 3) for i in small]
        rows += [(lattice.recbase @ i, f"({_text(i)})", np.abs(i).sum() / 3 + 0.01) for i in small]
    rows.sort(key=lambda row: row[2])
    units = np.array([row[0] / np.linalg.norm(row[0]) for row in rows]).reshape(-1, 3)
    first = np.flatnonzero(alg.first_on_axis(units))
    return Directions(
        units[first], [rows[i][1] for i in first], np.array([rows[i][2] for i in first])
    )
