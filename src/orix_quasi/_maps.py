"""Building orix crystal maps without losing phases."""

from typing import Any

import numpy as np
from orix.crystal_map import CrystalMap, Phase, PhaseList
from orix.crystal_map.crystal_map_properties import CrystalMapProperties
from orix.quaternion import Rotation


class _Properties(CrystalMapProperties):
    """orix's properties cannot be unpickled, nor copied once a mask applies. These can."""

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (dict(dict.items(self)), self.id, self.is_in_data)


def make_map(
    rotations: Rotation, phase_id: np.ndarray, phases: dict[int, Phase], **kwargs: Any
) -> CrystalMap:
    """Return a map that holds copies of all these phases under these ids.

    orix's constructor drops the phases that no point has, and may renumber.
    """
    xmap = CrystalMap(rotations, phase_id=phase_id, **kwargs)
    phase_list = PhaseList({int(i): p.deepcopy() for i, p in phases.items()})
    if -1 in xmap.phases.ids and -1 not in phases:
        phase_list.add_not_indexed()
    xmap._phases = phase_list
    xmap._prop = _Properties(all_properties(xmap), xmap._id)
    return xmap


def all_properties(xmap: CrystalMap) -> dict[str, np.ndarray]:
    """Return a map's properties for all points, masked ones included."""
    return dict(dict.items(xmap._prop))


def rebuild_map(xmap: CrystalMap, rotations: Rotation, phases: dict[int, Phase]) -> CrystalMap:
    """Return a copy of a map with other rotations (for all points) and phases."""
    return make_map(
        rotations,
        xmap._phase_id,
        phases,
        x=xmap._x,
        y=xmap._y,
        prop={name: values.copy() for name, values in all_properties(xmap).items()},
        scan_unit=xmap.scan_unit,
        is_in_data=xmap.is_in_data.copy(),
    )


def single_phase_id(xmap: CrystalMap, phase: int | str | None) -> int:
    """Return the id of the phase of this id or name, by default the only one with points."""
    present = {int(i): xmap.phases[int(i)].name for i in np.unique(xmap.phase_id) if i != -1}
    matches = [i for i, name in present.items() if phase is None or phase in (i, name)]
    if len(matches) != 1:
        raise ValueError(
            f"Choose one of the phases that have points in the map, {present}, not {phase!r}"
        )
    return matches[0]


def best_quaternions(xmap: CrystalMap) -> np.ndarray:
    """Return the first rotation (n, 4) of every point, masked ones included."""
    return xmap._rotations.data.reshape(xmap.is_in_data.size, -1, 4)[:, 0]


def ids_of_patterns(xmap: CrystalMap, count: int, what: str) -> np.ndarray:
    """Return the map's point for each of ``count`` patterns or sets of bands.

    They stand for all points, or, as in a cropped signal, for those in the data.
    """
    if count == xmap.is_in_data.size:
        return np.arange(count)
    if count != xmap.size:
        raise ValueError(f"The map has {xmap.size} points, but the {what} {count}")
    return xmap.id
