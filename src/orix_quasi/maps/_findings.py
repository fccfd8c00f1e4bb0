"""What a run has found wrong. Warnings, ``--strict`` and the report all come from these."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from orix_quasi._runtime._warn import (
    GeometryWarning,
    OrixQuasiWarning,
    PatternWarning,
    PhaseWarning,
    SymmetryWarning,
)

# Each kind's class of warning, and what a caller in Python can do. The command line has its own.
KINDS: dict[str, tuple[type[OrixQuasiWarning], str]] = {
    "centre": (
        GeometryWarning,
        "Index again with calibrate=True, or with a detector from optimize_pc",
    ),
    "upside down": (GeometryWarning, "If so, load them with load_scan(..., flip=True)"),
    "patterns": (PatternWarning, ""),
    "poor map": (OrixQuasiWarning, ""),
    "missing phase": (PhaseWarning, "identify(signal, xmap=xmap) says what they may be"),
    "unknown phase": (
        PhaseWarning,
        "If you can guess what they are, add its CIF file to the phases",
    ),
    "open class": (
        PhaseWarning,
        "If you know the class to be right, set the phase's is_class_sure to True, and index again",
    ),
    "lower symmetry": (
        SymmetryWarning,
        "check_symmetry says where they are, and identify what they may be",
    ),
    "listed tie": (
        PhaseWarning,
        "List only the one that you know is there, give the beam's energy, or say with `allowed` "
        "where each may be",
    ),
    "tie": (PhaseWarning, "Check it by EDS"),
}


class Finding(str):
    """A warning's text, which knows its ``kind`` and whether it ``condemns`` the whole map."""

    kind: str
    statement: str  # Without the advice
    condemns: bool

    def __new__(
        cls, kind: str, statement: str, condemns: bool = False, advice: str | None = None
    ) -> Finding:
        """Return the statement with its kind's advice, or with this one."""
        advice = KINDS[kind][1] if advice is None else advice
        text = "Do not trust this map: " * condemns + statement + f". {advice}" * bool(advice)
        finding = super().__new__(cls, text)
        finding.kind, finding.statement, finding.condemns = kind, statement, condemns
        return finding

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)

    @property
    def category(self) -> type[OrixQuasiWarning]:
        """Return the class of its warning."""
        return KINDS[self.kind][0]

    def record(self) -> dict[str, Any]:
        """Return it as plain values, for a map's provenance."""
        return {"kind": self.kind, "statement": self.statement, "condemns": self.condemns}


def findings_of(provenance: Mapping[str, Any]) -> list[Finding]:
    """Return the findings that a map's provenance holds."""
    records = provenance.get("findings", ())
    return [Finding(**record) for record in records if record["kind"] in KINDS]


def tie_finding(first: str, others: list[str]) -> Finding:
    """Return the warning that a phase's name only leads a tie."""
    return Finding(
        "tie",
        f"What is called {first} may be {' or '.join(others)}: the patterns cannot tell them "
        "apart, and a map's confidence does not count that",
    )
