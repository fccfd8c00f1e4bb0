"""Phases: orix knows groups by name only, and rebuilds phases from their parts."""

from typing import Any

from diffpy.structure import Lattice
from orix.crystal_map import Phase, PhaseList, _phase
from orix.io.plugins import orix_hdf5

from orix_quasi._orix._wrapping import Function, wraps
from orix_quasi.crystallography import _serialize
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.symmetry._groups import DEFINITIONS, find_built_in

_PHASE_KEY = "orix_quasi"


@wraps(Phase, "point_group")
def _set_point_group(original: Function, self: Phase, value: Any) -> None:
    group = find_built_in(value)
    original(self, value if group is None else group)


@wraps(_phase, "default_lattice")
def _default_lattice(original: Function, system: str) -> Lattice:
    ours = any(system == definition.system for definition in DEFINITIONS.values())
    return Lattice() if ours else original(system)


@wraps(PhaseList, "__init__")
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


@wraps(orix_hdf5, "phase2dict")
def _write_phase(original: Function, phase: Phase, dictionary: Any = None) -> dict[str, Any]:
    record = original(phase, dictionary)
    custom = _serialize.has_custom_group(phase)
    if custom:
        record["point_group"] = "None"
    if custom or isinstance(phase, QuasiPhase):
        record[_PHASE_KEY] = _serialize.describe(phase)
    return record


@wraps(orix_hdf5, "dict2phase")
def _read_phase(original: Function, dictionary: dict[str, Any]) -> Phase:
    phase = original(dictionary)
    if _PHASE_KEY in dictionary:
        return _serialize.restore(phase, dictionary[_PHASE_KEY])
    return phase
