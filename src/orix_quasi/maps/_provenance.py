"""How a map was made: its ``provenance``, a dictionary of plain values, arrays and detectors.

A slice shares the dictionary of its map, so recording replaces it and never changes it. What is
given per point is kept for all points, masked ones included.
"""

from __future__ import annotations

import copy
import platform
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._runtime._warn import warn
from orix_quasi.maps._findings import Finding
from orix_quasi.maps._selection import ids_of_patterns

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

# The attribute in which a phase may carry a warning to the maps that are made with it
CAVEAT = "caveat"
_PACKAGES = ("orix-quasi", "orix", "kikuchipy", "diffsims", "numba", "numpy", "scipy")
_OF_CALIBRATION = ("trusted", "kept", "n_patterns", "error")  # What a summary keeps of it
_REVERSALS = ("flip", "mirror")  # Arguments of load_scan, which it keeps in a signal's metadata


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:  # As in a frozen application
            versions[name] = "unknown"
    return versions


def provenance_of(xmap: CrystalMap) -> dict[str, Any]:
    """Return a map's provenance, which is empty for another program's."""
    return vars(xmap).get("provenance") or {}


def _for_all_points(detector: EBSDDetector, xmap: CrystalMap) -> EBSDDetector:
    """Return a detector whose centres, if they are a cropped signal's, stand at the map's ids."""
    count = xmap.is_in_data.size
    if detector.navigation_size in (1, count):
        return detector
    before = provenance_of(xmap).get("detector", detector)
    is_whole = before.navigation_size == count
    centres = before.pc.copy() if is_whole else np.tile(before.pc_average, (count, 1))
    points = ids_of_patterns(xmap, detector.navigation_size, "detector")
    centres.reshape(-1, 3)[points] = detector.pc_flattened
    detector.pc = centres
    return detector


def update_provenance(xmap: CrystalMap, **entries: Any) -> None:
    """Give a map copies of these entries. None removes one, and ``warnings`` are added."""
    found = [text.record() for text in entries.get("warnings") or () if isinstance(text, Finding)]
    before, entries = provenance_of(xmap), copy.deepcopy(entries)
    if entries.get("detector") is not None:
        entries["detector"] = _for_all_points(entries["detector"], xmap)
    if "warnings" in entries:
        messages = [*before.get("warnings", ()), *(entries["warnings"] or ())]
        entries["warnings"] = list(dict.fromkeys(messages))
        known = before.get("findings", [])
        entries["findings"] = known + [record for record in found if record not in known] or None
    merged = before | entries
    vars(xmap)["provenance"] = {key: value for key, value in merged.items() if value is not None}


def geometry_of(provenance: dict[str, Any]) -> dict[str, Any] | None:
    """Return a summary, in plain values, of the geometry that a map has now."""
    if (detector := provenance.get("detector")) is None:
        return None
    angles, fit = ("sample_tilt", "tilt", "azimuthal", "twist"), provenance.get("calibration", {})
    return {
        "shape": [int(length) for length in detector.shape],
        "centre": detector.pc_average.tolist(),
        "varies": bool(np.ptp(detector.pc_flattened, axis=0).any()),
        **{name: float(getattr(detector, name)) for name in angles},
        "asymmetry": float(provenance.get("asymmetry", 0)),
        **{name: float(value) for name, value in provenance.get("distortion", {}).items() if value},
        "calibration": {name: fit[name] for name in _OF_CALIBRATION if name in fit},
    }


def record_provenance(xmap: CrystalMap, method: str, **entries: Any) -> None:
    """Record that the function ``method`` made a map, with today's versions and these entries."""
    caveats = [vars(phase)[CAVEAT] for _, phase in xmap.phases if CAVEAT in vars(phase)]
    update_provenance(xmap, warnings=caveats)
    update_provenance(xmap, method=method, versions=_versions(), **entries)
    update_provenance(xmap, first_geometry=geometry_of(provenance_of(xmap)))


def is_own_detector(xmap: CrystalMap, detector: EBSDDetector) -> bool:
    """Return whether a map was made with this detector's centres, or with some of them."""
    if (own := provenance_of(xmap).get("detector")) is None:
        return False
    return bool(np.isin(detector.pc_flattened, own.pc_flattened).all())


def record_step(xmap: CrystalMap, method: str, **settings: Any) -> None:
    """Add to a map's ``steps`` that the function ``method`` changed it, with these settings.

    A step that has changed the map's geometry gets the new one.
    """
    record = provenance_of(xmap)
    step = {"method": method, "version": _versions()["orix-quasi"], **settings}
    steps = record.get("steps", ())
    known = [record.get("first_geometry"), *(s["geometry"] for s in steps if "geometry" in s)]
    if (geometry := geometry_of(record)) != known[-1] and (known[-1] or "masters" in step):
        step["geometry"] = geometry
    update_provenance(xmap, steps=[*steps, step])


def pixel_order_of(signal: EBSD) -> dict[str, bool]:
    """Return a map's entry ``pixel_order``: whether ``load_scan`` flipped and mirrored a signal."""
    return {name: bool(signal.metadata.get_item(f"orix_quasi.{name}")) for name in _REVERSALS}


def check_pixel_order(xmap: CrystalMap, signal: EBSD) -> None:
    """Warn if a signal's patterns are turned otherwise than those that a map was made of."""
    before, now = provenance_of(xmap).get("pixel_order"), pixel_order_of(signal)
    if before is not None and before != now:
        was, has = (", ".join(f"{k}={order[k]}" for k in _REVERSALS) for order in (before, now))
        statement = f"The map was made of patterns loaded with {was}, but these have {has}"
        advice = "Unless they were turned since, load them in the same way"
        warn(Finding("upside down", statement, advice=advice))


def _binning(shape: tuple[int, int], signal: EBSD) -> float | None:
    """Return the whole factor, or its inverse, that bins ``shape`` to a signal's patterns."""
    now = signal.data.shape[-2:]
    if tuple(shape) == now:
        return 1.0
    small, large = sorted([tuple(shape), now])
    factor = large[0] // small[0]
    # Cropping to half the size looks the same, but leaves its trace in the axes
    is_cropped = any(
        axis.axis[0] >= abs(axis.axis[1] - axis.axis[0]) for axis in signal.axes_manager.signal_axes
    )
    if is_cropped or large != (factor * small[0], factor * small[1]):
        return None
    return shape[0] / now[0]


def detector_of_map(xmap: CrystalMap, signal: EBSD) -> EBSDDetector | None:
    """Return the detector that a map was made with, for its signal; None if it has none.

    The signal may be cropped to the points of a slice, and binned more or less than it was.
    """
    stored = provenance_of(xmap).get("detector")
    if stored is None:
        return None
    *scan_shape, rows, columns = signal.data.shape
    factor = _binning(stored.shape, signal)
    if factor is None:
        warn(
            f"The map was made of patterns of shape {tuple(stored.shape)}, and these of shape "
            f"{(rows, columns)} are not just binned differently, so the signal's own detector is "
            "used. If that is not calibrated, pass `detector`"
        )
        return None
    detector = stored.deepcopy()
    if factor != 1:  # The centre is in fractions of the pattern, and stays
        binning = stored.binning * factor
        detector.shape, detector.binning = (rows, columns), max(int(binning), 1)
        detector.px_size = stored.px_size_binned * factor / detector.binning
    if stored.navigation_size > 1:
        points = ids_of_patterns(xmap, int(np.prod(scan_shape)), "signal")
        detector.pc = stored.pc_flattened[points].reshape(*scan_shape, 3)
    return detector
