"""What orix's files lack of a phase, as JSON: frame, reflectors, domains and symmetry."""

import json
from dataclasses import asdict

import numpy as np
from orix.crystal_map import Phase

from orix_quasi._orix._objects import given_base, set_given_base
from orix_quasi.crystallography._frame import Frame
from orix_quasi.crystallography._learnt_phase import LearntPhase
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.crystallography._space_group import Operations, Setting, has_setting
from orix_quasi.symmetry._groups import QuasiSymmetry, find_built_in, is_quasi

PHASE_FORMAT = 1


def has_custom_group(phase: Phase) -> bool:
    """Return whether a phase's point group cannot be restored from its name or space group."""
    if has_setting(phase) and not isinstance(phase, QuasiPhase):
        return False
    return is_quasi(phase.point_group) and find_built_in(phase.point_group.name) is None


def is_extended(phase: Phase) -> bool:
    """Return whether orix's own description of a phase would lose something."""
    is_ours = isinstance(phase, QuasiPhase | LearntPhase)
    return is_ours or has_custom_group(phase) or has_setting(phase)


def describe(phase: Phase) -> str:
    """Return the description, in ASCII, of a phase that orix's own cannot hold."""
    group = phase.point_group
    record = {"format": PHASE_FORMAT, "name": phase.name, "point_group": group.name}
    if isinstance(phase, LearntPhase) and not phase.is_class_sure:
        record["is_class_sure"] = False
    if has_custom_group(phase):
        record["quaternions"] = group.data.tolist()
        record["improper"] = group.improper.tolist()
    if has_setting(phase):
        rotations, shifts, number, name = phase.space_group.operations
        record["setting"] = [rotations.astype(int).tolist(), shifts.tolist(), number, name]
    if isinstance(phase, QuasiPhase):
        frame, hidden = phase.frame, phase.frame._given_perpendicular
        record["direct"] = frame.direct.tolist()
        record["centering"] = frame.centering
        record["perpendicular"] = None if hidden is None else hidden.tolist()
        record["reflectors"] = None if phase._reflectors is None else phase._reflectors.tolist()
        if phase.domains:
            record["domains"] = [asdict(domain) for domain in phase.domains]
    return json.dumps(record)


def restore(plain: Phase, description: str, master: np.ndarray | None = None) -> Phase:
    """Return the phase of which orix read ``plain`` and :func:`describe` the rest.

    A learnt phase's master is too large for text, and is stored beside it.
    """
    record = json.loads(description)
    if record["format"] > PHASE_FORMAT:
        raise ValueError(
            f"Phase {plain.name!r} is stored in format version {record['format']}, and "
            f"this orix-quasi reads up to {PHASE_FORMAT}; upgrade it"
        )
    group = record["point_group"]
    if "quaternions" in record:
        group = QuasiSymmetry(record["quaternions"])
        group.improper = record["improper"]
        group.name = record["point_group"]
    if master is not None:
        learnt = LearntPhase(record["name"], group, master, color=plain.color)
        learnt.is_class_sure = record.get("is_class_sure", True)
        return learnt
    space_group = plain.space_group
    if "setting" in record:
        rotations, shifts, number, name = record["setting"]
        operations = Operations(np.array(rotations, dtype=float), np.array(shifts), number, name)
        space_group = Setting(operations, plain.structure.lattice.base)
    if "direct" not in record:
        phase = plain.deepcopy()
        phase.name, phase.space_group = record["name"], space_group
        if "setting" not in record:
            phase.point_group = group
        return phase
    frame = Frame(
        record["direct"],
        centering=record["centering"],
        perpendicular=record["perpendicular"],
    )
    phase = QuasiPhase(
        record["name"],
        group,
        frame,
        record["reflectors"],
        color=plain.color,
        structure=plain.structure,
        domains=record.get("domains"),
    )
    phase.space_group = space_group
    set_given_base(phase, given_base(plain))
    return phase
