"""Icosahedral orientations in other programs' axes."""

import warnings
from typing import Literal

import numpy as np
from orix.crystal_map import CrystalMap, Phase
from orix.quaternion import Orientation, Rotation, Symmetry

from orix_quasi._maps import PhaseLike, matching_ids
from orix_quasi._orix._maps import all_phase_ids, all_rotations, rebuild_map
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._groups import get_point_group

Setting = Literal["mtex", "emsoft", "approximant", "approximant-rotated"]

_QUARTER_TURN = alg.axis_angle_matrix((0, 0, 1), 90)
_FIVE_TO_TWO_FOLD = alg.axis_angle_matrix((0, 1, 0), -np.rad2deg(np.arctan(1 / alg.TAU)))
# Each matrix takes crystal vectors in that setting to ours
_TO_OURS = {
    "mtex": _QUARTER_TURN,
    "emsoft": _QUARTER_TURN @ _FIVE_TO_TWO_FOLD,
    "approximant": np.eye(3),
    "approximant-rotated": _QUARTER_TURN,
}


def to_our_axes(setting: str) -> np.ndarray:
    """Return the matrix that takes crystal vectors in a setting to ours."""
    if setting.lower() not in _TO_OURS:
        raise ValueError(f"Unknown setting {setting!r}; expected one of {list(_TO_OURS)}")
    return _TO_OURS[setting.lower()]


def _turn(rotations: Rotation, setting: str, inverse: bool = False) -> Rotation:
    matrix = to_our_axes(setting)
    turn = alg.to_quaternions(matrix.T if inverse else matrix)
    return Rotation(alg.multiply(turn, rotations.data))


def _warn_if_four_fold(group: Symmetry | None, setting: str) -> None:
    if setting.lower().startswith("approx") and group and group.laue.name == "m-3m":
        warnings.warn(
            f"The approximant was indexed as {group.name}, whose four-fold axes an "
            "icosahedron lacks. Each converted orientation is either right or 90° "
            "about z from right (a 44.5° disorientation), and the map does not say "
            "which. Index as m-3, or index the bands with the icosahedral phase.",
            stacklevel=3,
        )


def from_setting(rotations: Rotation, setting: Setting) -> Orientation:
    """Convert icosahedral orientations from another program's crystal axes.

    Parameters
    ----------
    rotations
        Sample-to-crystal rotations of any shape, as orix reads them from the
        program's file. The sample frame is left as it is.
    setting
        "mtex", "emsoft", or the setting of a cubic approximant that stood in
        for the quasicrystal: "approximant" if its pseudo five-fold axes are
        near (1, τ, 0), "approximant-rotated" if they are near (τ, 1, 0).

    Returns
    -------
    orix.quaternion.Orientation
        The same orientations in this package's axes, with symmetry m-3-5.

    Warns
    -----
    UserWarning
        If an approximant's orientations have symmetry m-3m, which has lost the
        distinction between two icosahedral orientations.
    """
    if isinstance(rotations, Orientation):
        _warn_if_four_fold(rotations.symmetry, setting)
    return Orientation(_turn(rotations, setting), get_point_group("m-3-5"))


def to_setting(rotations: Rotation, setting: Setting) -> Rotation:
    """Convert icosahedral orientations to another program's crystal axes.

    Parameters
    ----------
    rotations
        Sample-to-crystal rotations of any shape, in this package's axes.
    setting
        As in :func:`from_setting`. For an approximant, the result is one of
        the five cubic orientations that fit the icosahedron.

    Returns
    -------
    orix.quaternion.Rotation
        Rotations of the same shape, without a symmetry.
    """
    return _turn(rotations, setting, inverse=True)


def map_from_setting(
    xmap: CrystalMap, setting: Setting, phase: Phase, phase_id: PhaseLike | None = None
) -> CrystalMap:
    """Convert one phase of another program's map to an icosahedral phase.

    Parameters
    ----------
    xmap
        The map, which is left unchanged.
    setting
        As in :func:`from_setting`, which gives the same warning.
    phase
        The icosahedral phase that replaces the map's.
    phase_id
        The phase to convert, or its name or id. Needed if the map has several.

    Returns
    -------
    orix.crystal_map.CrystalMap
        A new map, with the other phases and all properties as they were.
    """
    phases = {int(i): p for i, p in xmap.phases if i != -1}
    matches = matching_ids(phases, phase_id)
    if len(matches) != 1:
        raise ValueError(
            f"phase_id must be one of the map's {list(phases)}, or one of their names "
            f"{[p.name for p in phases.values()]}, not {phase_id!r}"
        )
    phase_id = matches[0]
    if phase.point_group is None or phase.point_group.system != "icosahedral":
        raise ValueError(f"Phase {phase.name!r} must have point group 532 or m-3-5")
    _warn_if_four_fold(xmap.phases[phase_id].point_group, setting)
    quaternions = all_rotations(xmap).data.copy()
    chosen = all_phase_ids(xmap) == phase_id
    quaternions[chosen] = _turn(Rotation(quaternions[chosen]), setting).data
    return rebuild_map(xmap, Rotation(quaternions), dict(xmap.phases) | {phase_id: phase})
