"""Testing the centre that a map was indexed with, and saying why a run has failed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from orix_quasi.band_indexing._solver import BandSolver
from orix_quasi.calibration._calibrate import find_centres
from orix_quasi.calibration._centre_plane import plane_design
from orix_quasi.calibration._pattern_fit import fit_drift, fit_together
from orix_quasi.calibration._sample import Raw, Sample
from orix_quasi.calibration._upside_down import upside_down
from orix_quasi.calibration._wording import INVERTED, SURE, UNCALIBRATED, Diagnosis, describe_centre
from orix_quasi.maps._findings import Finding
from orix_quasi.pattern_matching._candidates import Candidates
from orix_quasi.pattern_matching._masters import Masters
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import spread
from orix_quasi.patterns._view import COARSE, View

# A centre is wrong if a better one turns the map by this angle, or lies this far away: a wrong
# distance hardly turns a map, but spoils the match. The vendors' centres of the experimental sets
# stay below both (benchmarks/calibration.py).
_TURN = 1.5  # Degrees
_SHIFT = 0.024  # In Bruker's units
_UNDER_WRONG_CENTRE = 0.9  # The highest confidence then
_GROSS_TURN = 5.0  # Degrees, from which the map counts as uncalibrated
_FEW_SURE = 0.25  # Share of sure points below which all centres are tried
_FEW_INDEXED = 0.05  # Share of indexed points below which a run must say why
# The share of saturated pixels that is named in any run, and in one that leaves a tenth in doubt
_SATURATED = (0.2, 0.08)
_ROUGH = 5e-4  # The last step of the test's fit
_SIGNIFICANT = 2.5  # Standard errors that its shift must reach
_READ = 96  # Patterns
_STRETCHES = 4  # Of the scan, from which they are read
_FITTED = 48  # The sure ones among them that are fitted


class _Change(NamedTuple):
    """What better centres do to the solutions of some patterns."""

    turn: float  # In degrees, which one in ten exceeds
    shift: float

    @classmethod
    def of(cls, view: View, centres: np.ndarray, shifts: np.ndarray) -> _Change:
        before, after = (
            view.directions(view.rays(pc), COARSE)[:, view.grids[COARSE].pixels[3] > 0][:, ::7]
            for pc in (centres, centres + shifts)
        )
        # The rotation that best carries the pixels' directions along
        inertia = before.shape[1] * np.eye(3) - before.mT @ before
        turns = np.linalg.solve(inertia, np.cross(before, after).sum(axis=1)[..., None])[..., 0]
        turn, shift = (np.quantile(np.linalg.norm(v, axis=1), 0.9) for v in (turns, shifts))
        return cls(float(np.rad2deg(turn)), float(shift))

    @property
    def matters(self) -> bool:
        return self.turn > _TURN or self.shift > _SHIFT


def _wrong_centre(scan: Scan, change: _Change, centre: np.ndarray, drift: np.ndarray) -> Diagnosis:
    if not change.matters:
        return Diagnosis()
    ceiling = UNCALIBRATED if change.turn > _GROSS_TURN else _UNDER_WRONG_CENTRE
    message = describe_centre(scan.detector, centre, change.turn, drift)
    return Diagnosis((message,), ceiling, names_cause=True, centre=centre.tolist())


def _diagnose_by_fit(scan: Scan, raw: Raw, masters: Masters, found: Candidates) -> Diagnosis:
    """Return what a fit of the centres to these patterns' solutions (k, 1) says."""
    sample = Sample.of(scan, raw, with_lines=False)
    models = masters.models(sample.view.optics)
    places = plane_design(scan.signal).reshape(scan.skip.size, -1)[raw.positions]
    fit = fit_together(sample, models, found, done=_ROUGH)
    fit = fit_drift(fit, models, places, done=_ROUGH)
    shifts = fit.sample.centres - sample.centres
    # Noisy patterns move the centre by chance
    if np.linalg.norm(shifts, axis=1).max() < _SIGNIFICANT * np.linalg.norm(fit.errors[0]):
        return Diagnosis()
    centre = scan.detector.pc_average + shifts.mean(axis=0)
    change = _Change.of(sample.view, sample.centres, shifts)
    return _wrong_centre(scan, change, centre, fit.coefficients[1:])


def _failure(fault: str, ceiling: float = 1.0) -> Diagnosis:
    return Diagnosis((Finding("patterns", fault, condemns=True),), ceiling, names_cause=True)


def _diagnose_calibration(record: dict[str, Any]) -> Diagnosis:
    failed = "The projection centre could not be calibrated, and the given one was kept"
    if record["is_fault"]:
        return _failure(f"{record['objection']}. {failed}", UNCALIBRATED)
    statement = f"{record['objection']}, at any centre. {failed}. A phase may be missing"
    return Diagnosis((Finding("missing phase", statement, condemns=True),), UNCALIBRATED)


def _diagnose_by_search(
    scan: Scan,
    raw: Raw,
    indexer: BandSolver,
    masters: Masters,
    indexed: float,
    local: Diagnosis,
) -> Diagnosis:
    """Return what a search of all centres says of a run that has indexed this share.

    If the search finds nothing, what the ``local`` fit said stands.
    """
    result = find_centres(scan, indexer, masters.unfitted())
    if result.objection is None:
        if (flipped := upside_down(result.scan, scan.detector.pc_average)).names_cause:
            return flipped
        before, after = (s.pc.reshape(-1, 3)[raw.positions] for s in (scan, result.scan))
        change = _Change.of(scan.view(), before, after - before)
        local = _wrong_centre(scan, change, result.centre, result.drift)
    elif result.objection == INVERTED:
        return _failure(INVERTED, UNCALIBRATED)
    if local.messages or indexed >= _FEW_INDEXED:
        return local
    return (
        _failure(str(result.objection)) if result.is_fault else _nothing_indexed(result.objection)
    )


def _nothing_indexed(objection: str | None) -> Diagnosis:
    if objection is None:
        return _failure(
            "hardly any point is indexed, although the phases and the projection centre fit the "
            "clearest patterns. The rest are too noisy, or of nothing crystalline"
        )
    statement = (
        f"A phase may be missing: hardly any point is indexed, and {objection}, under any "
        "projection centre or convention"
    )
    return Diagnosis((Finding("missing phase", statement),))


def diagnose_centre(
    scan: Scan, masters: Masters, phases: np.ndarray, quaternions: np.ndarray
) -> Diagnosis:
    """Test only the centre, on solutions as :func:`diagnose` takes them."""
    if not (phases >= 0).any():
        return Diagnosis()
    some = Raw.of(scan.replace(skip=phases.reshape(scan.skip.shape) < 0), _FITTED, _STRETCHES)
    found = Candidates.of(phases[some.positions, None], quaternions[some.positions, None])
    return _diagnose_by_fit(scan, some, masters, found)


def diagnose(
    scan: Scan,
    indexer: BandSolver,
    masters: Masters,
    phases: np.ndarray,
    quaternions: np.ndarray,
    confidence: np.ndarray,
    calibration: dict[str, Any] | None = None,
) -> Diagnosis:
    """Test a run's centre, convention and contrast on a sample of its patterns.

    The run gave the phases' positions (n,), -1 if not indexed, quaternions (n, 4) and the
    confidence (n,) in the phase. ``calibration`` is the record of :func:`calibrated`, if it ran.
    Where the centre is right, this takes milliseconds.
    """
    if calibration is not None and not calibration["trusted"]:
        return _diagnose_calibration(calibration)
    used = ~scan.skip.ravel()
    sure = (phases >= 0) & (confidence > SURE)
    indexed = float(np.mean(phases[used] >= 0))
    sure_share = float(sure[used].mean())
    raw = Raw.of(scan, _READ, _STRETCHES)
    fault = raw.fault(scan, _SATURATED[int(sure_share < 0.9)])
    if fault and sure_share < _FEW_SURE:
        return _failure(fault)

    result = Diagnosis()
    if calibration is None:
        if sure[raw.positions].any():
            some = raw.pick(spread(np.flatnonzero(sure[raw.positions]), _FITTED))
            found = Candidates.of(phases[some.positions, None], quaternions[some.positions, None])
            result = _diagnose_by_fit(scan, some, masters, found)
        # From a wrong centre, the nearest better one may be false too
        if result.messages or sure_share < _FEW_SURE:
            result = _diagnose_by_search(scan, raw, indexer, masters, indexed, result)
    elif indexed < _FEW_INDEXED:
        result = _nothing_indexed(None)
    if not result.messages:
        given = scan.detector.pc_average if calibration is None else calibration["guess"]
        result = upside_down(scan, given)
    if fault:
        message = Finding(
            "patterns", f"{fault[0].upper()}{fault[1:]}. That can pass for a missing phase"
        )
        result = result._replace(messages=(message, *result.messages), names_cause=True)
    return result
