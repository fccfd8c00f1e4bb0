"""A methods paragraph: statements on each step that a map records, in the order of the steps."""

from typing import Any

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._orix._maps import all_phase_ids
from orix_quasi.maps._provenance import geometry_of, provenance_of
from orix_quasi.maps._selection import grid_of
from orix_quasi.pattern_symmetry._result import SymmetryCheck
from orix_quasi.plot._layers import share_text
from orix_quasi.report._facts import counted, flagged, laue_name, listed, phase_name, unit_of
from orix_quasi.report._left_out import left_out

Record = dict[str, Any]

_MORAWIEC = "the method of Morawiec (2023, arXiv:2305.07273)"
_MODELS = {
    "two-beam": "a two-beam simulation",
    "bloch": "the sum of a Bloch-wave and a two-beam simulation",
    "given": "supplied by the user",
    "learnt": "learnt from measured patterns",
}
_REVERSALS = {"flip": "turned upside down", "mirror": "mirrored from left to right"}


def layout_of(xmap: CrystalMap) -> str:
    """Return words for the map's points and their grid."""
    grid, count = grid_of(xmap)[1], counted(xmap.size, "point")
    if xmap.size < xmap.is_in_data.size:
        count += f" of the scan's {xmap.is_in_data.size:,}"
    if grid is None or not any(grid.steps) or xmap.scan_unit == "px":
        return count
    dy, dx = grid.steps
    if grid.hexagonal:
        return f"{count} on a hexagonal grid with a step of {2 * min(dx, dy):.4g} {unit_of(xmap)}"
    steps = " × ".join(dict.fromkeys(f"{step:.4g}" for step in grid.steps if step))
    where = "along a line" if min(grid.shape) == 1 else "on a rectangular grid"
    return f"{count} {where} with a step of {steps} {unit_of(xmap)}"


def _program(record: Record) -> str:
    versions = record.get("versions", {})
    others = [f"{name} {versions[name]}" for name in ("orix", "kikuchipy") if name in versions]
    name = f"orix-quasi {versions.get('orix-quasi', '')}".strip()
    return f"{name} (with {listed(others)})" if others else name


def _indexing(record: Record, settings: Record) -> list[str]:
    method, program = record["method"], _program(record)
    bands = f"up to {settings['n_bands']} " if "n_bands" in settings else ""
    bands += "Kikuchi bands"
    tolerance = f", within {settings['tolerance']:g}°" if "tolerance" in settings else ""
    matched = f"matched to the phases' reflectors by {_MORAWIEC}{tolerance}"
    if method == "index_patterns":
        sources = ["from neighbouring points"]
        if settings.get("search"):
            sources.append("from a search of all orientations")
        if settings.get("reflectors"):
            sources.append(f"from {bands}, found by a Radon (Hough) transform and {matched}")
        return [
            f"The patterns were indexed with {program}.",
            f"A point's candidate solutions came {listed(sources, 'or')}.",
            "They were refined against its background-corrected pattern, and chosen among by "
            "normalised cross-correlation with master patterns.",
        ]
    if method == "index_overlaps":
        return [
            f"The weaker of overlapping patterns was indexed with {program}, by subtracting the "
            "patterns of the surrounding grains and searching all orientations in what was left."
        ]
    if method == "hough_indexing":
        found = f"In each pattern, {bands} were found by a Radon (Hough) transform, and {matched}."
    elif method == "BandIndexer.index":
        found = f"The given bands were {matched}."
    else:
        return [f"It was made by {method} of {program}."]
    return [f"It was indexed with {program}, by bands alone.", found]


def _model_of(master: Record) -> str:
    is_learnt = master.get("model") == "given" and "hemispheres" not in master
    return "learnt" if is_learnt else master.get("model", "")


def _phases(xmap: CrystalMap, record: Record) -> list[str]:
    phases = [
        phase_name(xmap, int(i)) + ("" if phase.point_group is None else f" ({laue_name(phase)})")
        for i, phase in xmap.phases
        if i != -1
    ]
    lines = [f"The phases, with their Laue classes, are {listed(phases)}."] if phases else []
    if len(phases) == 1:
        lines = [f"The only phase, with its Laue class, is {phases[0]}."]
    found, masters = record.get("found_phases", ()), record.get("masters", {})
    learnt = [name for name in found if _model_of(masters.get(name, {})) == "learnt"]
    if elements := record.get("elements"):
        chosen = listed([name for name in found if name not in learnt]) or "no further phase"
        lines.append(f"A search of the library's phases of {'-'.join(elements)} found {chosen}.")
    if learnt:
        lines.append(f"Grains that no known phase explained were learnt as {listed(learnt)}.")
    if late := [n for names in record.get("late_phases", ()) for n in names if n not in learnt]:
        lines.append(f"Grains that a first pass left unexplained led to adding {listed(late)}.")
    if limited := [name for name, mask in record.get("allowed", {}).items() if not np.all(mask)]:
        lines.append(f"Masks limited where {listed(limited)} could be.")
    return lines


def _masters(record: Record, is_energy_given: bool | None) -> list[str]:
    """Describe the masters of a run or a step, which may not say where its energy came from."""
    masters, by_model = record.get("masters", {}), dict[str, list[str]]()
    for name, master in masters.items():
        by_model.setdefault(_model_of(master), []).append(name)
    lines = [
        f"The master pattern of {'each of ' * (len(names) > 1)}{listed(names)} was "
        f"{_MODELS.get(model, 'of unknown origin')}."
        for model, names in by_model.items()
    ]
    if (energy := record.get("energy")) and by_model.keys() & {"two-beam", "bloch"}:
        lines.append(
            {
                True: f"The beam energy was taken as {energy:g} keV.",
                False: f"The bands' widths were fitted, and correspond to {energy:.3g} keV.",
                None: f"The simulations were for {energy:.3g} keV.",
            }[is_energy_given]
        )
    lines += [
        f"The axial ratio of {name} was fitted as {master['period']:.3f} times the nominal one."
        for name, master in masters.items()
        if "period" in master
    ]
    if corrected := [name for name, master in masters.items() if "correction" in master]:
        lines.append(f"The scan's own patterns corrected the master of {listed(corrected)}.")
    return lines


def _origin(calibration: Record) -> str:
    """Return words for where a pattern centre came from."""
    if not calibration:
        return ""
    if not calibration.get("trusted"):
        return ", as given, since a fit to the patterns failed"
    patterns, error = counted(calibration["n_patterns"], "pattern"), calibration.get("error")
    origin = f", as fitted to {patterns}"
    if calibration.get("kept"):
        origin = f", as given, and a fit to {patterns} agreed with it"
    return origin + (f" (standard error {max(error):.2g})" if error else "")


def _geometry(geometry: Record | None) -> list[str]:
    if not geometry:
        return []
    (rows, columns), centre = geometry["shape"], ", ".join(f"{v:.4f}" for v in geometry["centre"])
    angles = [f"the sample was tilted by {geometry['sample_tilt']:g}°"]
    angles += [f"the detector by {geometry['tilt']:g}°"]
    turns = [
        f"{name} angle was {geometry[name]:g}°" for name in ("azimuthal", "twist") if geometry[name]
    ]
    size = f"the patterns had {columns} × {rows} pixels, " if rows * columns > 1 else ""
    lines = [f"{size}{listed(angles)}.".capitalize()]
    lines += [f"The detector's {turn}." for turn in turns]
    lines.append(
        f"The pattern centre {'varied over the scan around' if geometry['varies'] else 'was'} "
        f"({centre}) in Bruker's convention{_origin(geometry['calibration'])}."
    )
    if geometry["asymmetry"]:
        lines.append("The excess-deficiency asymmetry of the bands was fitted and removed.")
    if {"oblong", "radial"} & geometry.keys():
        lines.append(
            f"The pixels' height over their width was fitted as {1 + geometry.get('oblong', 0):.3f}"
            f", and the radial distortion at half a width as {geometry.get('radial', 0):.1%}."
        )
    return lines


def _pixels(record: Record) -> list[str]:
    lines, order = [], record.get("pixel_order", {})
    if reversals := [words for name, words in _REVERSALS.items() if order.get(name)]:
        lines.append(f"The stored patterns were first {listed(reversals)}.")
    if np.any(mask := record.get("signal_mask", False)):
        share = share_text(float(np.mean(mask)))
        lines.append(f"A mask left out {share} of each pattern's pixels.")
    return lines


def _refinement(step: Record, record: Record) -> list[str]:
    if "masters" not in step:  # No point could be refined
        return []
    first, masters = (
        "The orientations were then refined against whole patterns",
        _masters(step, None),
    )
    if masters == _masters(record, None) and "given" not in map(
        _model_of, step["masters"].values()
    ):
        first, masters = f"{first}, with the same kind of master patterns as in the indexing", []
    return [f"{first}.", *masters, *_geometry(step.get("geometry"))]


def _cleaning(step: Record) -> list[str]:
    actions = []
    if limit := step.get("min_phase_confidence"):
        actions.append(f"removed points with a phase confidence below {limit:g}")
    if (size := step.get("min_size", 1)) > 1:
        grains = "a single point" if size == 2 else f"fewer than {size} points"
        actions.append(f"removed grains of {grains}")
    if distance := step.get("max_distance"):
        actions.append(
            f"filled unindexed points from grains up to {counted(distance, 'step')} away"
        )
    return [f"Cleaning then {listed(actions)}."] if actions else []


def _step(step: Record, record: Record) -> list[str]:
    if step["method"] == "refine_map":
        return _refinement(step, record)
    if step["method"] == "clean_map":
        return _cleaning(step)
    return [f"The map was then changed by {step['method']}."]


def _history(xmap: CrystalMap) -> list[str]:
    """Return the statements on how the map was indexed, and on each step since."""
    record, settings = provenance_of(xmap), getattr(xmap, "indexing_settings", None) or {}
    steps, first = [*record.get("steps", ())], record.get("first_geometry")
    if first is None and not any("geometry" in step for step in steps):
        # Earlier versions kept only the last geometry, which a refinement may have replaced
        refinements = [i for i, step in enumerate(steps) if step["method"] == "refine_map"]
        if refinements:
            steps[refinements[-1]] = steps[refinements[-1]] | {"geometry": geometry_of(record)}
        else:
            first = geometry_of(record)
    lines = ["It does not record how it was indexed."]
    if "method" in record:
        lines = _indexing(record, settings)
    lines += [*_phases(xmap, record), *_masters(record, bool(settings.get("energy")))]
    lines += [*_pixels(record), *_geometry(first)]
    return lines + [line for step in steps for line in _step(step, record)]


def _outcome(xmap: CrystalMap) -> str:
    cleaned, is_indexed = flagged(xmap, "cleaned"), xmap.is_indexed
    kinds = {
        "were indexed as a mean of neighbouring patterns": flagged(xmap, "averaged") & ~cleaned,
        "were filled in by cleaning": cleaned & is_indexed,
    }
    parts = [f"{share_text(mine.mean())} {words}" for words, mine in kinds.items() if mine.any()]
    unindexed = f"{share_text(np.mean(~is_indexed))} are not indexed"
    parts.append("all are indexed" if is_indexed.all() else unindexed)
    removed = int(np.sum(cleaned & ~is_indexed))
    ending = f", including {counted(removed, 'point')} that cleaning removed" * bool(removed)
    if xmap.is_in_data.all():
        return f"Of the map's {counted(xmap.size, 'point')}, {listed(parts)}{ending}."
    unsolved = share_text(np.mean(all_phase_ids(xmap) == -1))
    return (
        f"Of the remaining {counted(xmap.size, 'point')}, {listed(parts)}{ending}; "
        f"of the whole scan, {unsolved} has no solution."
    )


def methods_text(xmap: CrystalMap, min_angle: float, check: SymmetryCheck | None) -> str:
    """Return the paragraph, for grains of this disorientation."""
    lines = [f"The EBSD map has {layout_of(xmap)}.", *_history(xmap), *left_out(xmap)]
    lines += [_outcome(xmap), f"Grains are bounded by disorientations above {min_angle:g}°."]
    if check is not None and (ids := np.unique(xmap.phase_id[np.isfinite(check.agreement)])).size:
        checked = [phase_name(xmap, int(i)) for i in ids]
        lines.append(
            f"The symmetry of {listed(checked)} was tested by correlating grains' mean patterns "
            "with their images under the Laue group."
        )
    return " ".join(lines)
