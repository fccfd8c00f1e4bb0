"""Indexing in which the whole pattern chooses the phase and the orientation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap, Phase, PhaseList
from orix.quaternion import Rotation

from orix_quasi._orix._maps import make_map
from orix_quasi._runtime._warn import collect_warnings, warn
from orix_quasi.band_indexing._reflectors import Reflectors
from orix_quasi.bands._bands import Bands
from orix_quasi.bands._detect import check_n_bands
from orix_quasi.crystallography._alloy_systems import Elements, parse_elements
from orix_quasi.crystallography._named_phases import give_distinct_colors
from orix_quasi.indexing._arguments import AllowedPhases, pool_of, takes_a_map
from orix_quasi.indexing._indexing_run import IndexingRun
from orix_quasi.indexing._point_evidence import missing_phases, open_classes, tied_phases
from orix_quasi.indexing._scan_indexer import ScanIndexer
from orix_quasi.indexing._scan_model import Options
from orix_quasi.maps._causes import confidences
from orix_quasi.maps._findings import tie_finding
from orix_quasi.maps._grid import map_coordinates
from orix_quasi.maps._provenance import CAVEAT, pixel_order_of, record_provenance
from orix_quasi.pattern_matching._regions import neighbours_of
from orix_quasi.patterns._masks import SignalMask
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._scan_rotation import stated_sample_axes
from orix_quasi.patterns._signal import scan_steps

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

_PROPERTIES = "correlation", "fit", "nmatch", "pq", "averaged"


@takes_a_map
def index_patterns(
    signal: EBSD,
    phases: Phase | PhaseList | list[Phase] | CrystalMap | None = None,
    detector: EBSDDetector | None = None,
    *,
    elements: Elements | None = None,
    calibrate: bool = False,
    allowed: Mapping[str, ArrayLike] | None = None,
    master_patterns: dict[str, Any] | None = None,
    energy: float | None = None,
    search: bool = True,
    average: bool = True,
    reflectors: Reflectors = None,
    tolerance: float = 2.5,
    n_bands: int = 9,
    signal_mask: SignalMask = "auto",
    navigation_mask: ArrayLike | None = None,
    n_threads: int | None = None,
    show_progressbar: bool | None = None,
) -> CrystalMap:
    """Index every pattern, and check each solution against its pixels.

    A few points of each grain are solved from their bands, or by a search of all
    orientations. The others start from their neighbours' solutions and from the
    look-alikes of those. Every point is refined and judged on its own pixels, by
    the normalised cross-correlation with a master pattern. Each grain's mean
    pattern then checks its phase, its near-twins and a quasicrystal's symmetry.

    Parameters
    ----------
    signal
        An ``EBSD`` or ``LazyEBSD`` with up to two navigation axes, as
        :func:`detect_bands` takes it.
    phases
        A phase, a ``PhaseList`` or a list of phases, periodic or not. Or a map
        that this function made, to index again with its detector, masters, masks
        and settings, but for the arguments that you give.
    detector
        Geometry, with one projection centre or one per pattern. By default the
        signal's.
    elements
        The alloy's, as in "Al-Cu-Fe", with the base metal first: it leads a tie.
        The library's phases of them that the scan holds are added to ``phases``.
        Grains that none of those explains are learnt as an "unknown" phase.
    calibrate
        Whether to fit the projection centre first, and its drift over the map,
        from a rough one or from none. Otherwise it is only tested.
    allowed
        Where phases may be, as from an EDS map: by phase name, an array in the
        scan's shape that is True there. Any other phase may be anywhere.
    master_patterns
        Master patterns by phase name: kikuchipy's ``EBSDMasterPattern``, an
        array (n, n) or (2, n, n) in the square Lambert projection, or the path
        of a file from :func:`save` or EMsoft. A phase without one gets a
        two-beam master, made of its atoms or else its reflectors; or a Bloch-wave
        one, kept on disk, where two beams cannot tell it from a rival.
    energy
        Beam energy in keV. By default the band widths are fitted to a sample of
        the patterns, for any energy from 5 to 40 keV.
    search
        Whether to try all orientations where bands and neighbours fail.
    average
        Whether a pattern that is too faint on its own is tried again as a mean
        of its like neighbours.
    reflectors, tolerance
        As in :class:`BandIndexer`.
    n_bands, signal_mask, navigation_mask, n_threads, show_progressbar
        As in :func:`detect_bands`.

    Returns
    -------
    orix.crystal_map.CrystalMap
        Sample-to-crystal rotations on the signal's grid, with these properties:

        ``confidence``
            In phase and orientation together, from 0 to 1. It is low if noise
            could match as well, if the phase explains too little of the pattern,
            or if another solution is about as good.
        ``phase_confidence``
            In the phase alone, whichever of its near-twins is right.
        ``doubt``
            The chief cause of a confidence up to 0.9, as a number that
            :func:`explain` puts into words; 0 for none.
        ``averaged``
            Whether the solution is that of a mean of like neighbours.
        ``correlation``
            Of the corrected pattern with its simulation, up to 1.
        ``nmatch``, ``fit``
            The number of detected bands that fit the solution, and their mean
            angle to it in degrees; 180 if there are none.
        ``pq``
            Pattern quality: the bands' mean height over the noise.

        A point that is not indexed has phase id -1, the identity rotation,
        ``fit`` 180, and 0 for the other properties of a solution. The map's
        ``provenance`` holds its detector, masters, masks and warnings, and its
        ``indexing_settings`` can be passed to this function again.

    Raises
    ------
    RuntimeError
        If there is no centre and none can be found, or only ``elements`` are
        given and no phase is found. It names the cause.

    Warns
    -----
    GeometryWarning
        If the projection centre is wrong, or the patterns may be upside down.
    PatternWarning
        If the patterns are blank, saturated, inverted or mere noise.
    PhaseWarning
        If a phase may be missing, or two cannot be told apart. It is a
        ``SymmetryWarning`` if grains of a quasicrystal lack its symmetry.

    Examples
    --------
    >>> phase = oq.QuasiPhase.icosahedral("i", a6d=6.45)
    >>> signal = oq.simulate_scan(phase, (6, 8), n_grains=4)
    >>> xmap = oq.index_patterns(signal, phase)
    >>> bool((xmap.confidence > 0.9).all())
    True
    """
    with collect_warnings() as messages:
        symbols = None if elements is None else parse_elements(elements)
        pool, ids = pool_of(phases, symbols, reflectors, tolerance, master_patterns, energy)
        check_n_bands(n_bands)
        scan = Scan(signal, detector, signal_mask, navigation_mask, needs_centre=not calibrate)
        where = AllowedPhases(allowed, pool, ids, scan.skip)
        grid = Bands(np.zeros((*scan.skip.shape, 0, 3)), **scan_steps(signal))
        coordinates = map_coordinates(grid.x, grid.y)
        places = np.column_stack(
            [0 * grid.x.ravel() if c is None else c for c in coordinates.values()]
        )
        indexer = ScanIndexer(*neighbours_of(places, scan.skip.shape), where)
        options = Options(n_bands, bool(search), bool(average), n_threads, show_progressbar)
        run = IndexingRun(pool, indexer, options, discovers=symbols is not None)
        outcome = run(scan.replace(skip=scan.skip | where.nowhere), calibrate=bool(calibrate))
        indexed, results, examined, evidence, diagnosis, calibration, late = outcome

        findings = list(diagnosis.messages)
        if not diagnosis.names_cause:
            kind = "missing phase" if symbols is None else "unknown phase"
            findings += missing_phases(indexed, examined, places, grid.scan_unit, kind)
            findings += examined.findings + open_classes(indexed)
            findings += tied_phases(indexed, evidence, pool.n_listed)
        ties = {
            name: tie_finding(name, pool.ties[name])
            for name in indexed.model.phases.names
            if name in pool.ties
        }
        findings += ties.values()
        for finding in findings:
            warn(finding)

    model, names = indexed.model, indexed.model.phases.names
    ids |= {
        name: max(ids.values(), default=-1) + 1 + k
        for k, name in enumerate(n for n in names if n not in ids)
    }
    everything = pool.phases.masters.phases[: pool.n_listed] + model.masters.phases
    by_id = dict(sorted({ids[phase.name]: phase for phase in everything}.items()))
    if symbols:  # The library's own phases stay as they are
        by_id = {i: phase.deepcopy() for i, phase in by_id.items()}
        give_distinct_colors(by_id.values())
    for name, finding in ties.items():
        vars(by_id[ids[name]])[CAVEAT] = finding
    xmap = make_map(
        Rotation(results["quaternion"]),
        np.array([*(ids[name] for name in names), -1])[results["phase"]],
        by_id,
        **coordinates,
        prop=confidences(evidence) | {name: results[name].copy() for name in _PROPERTIES},
        scan_unit=grid.scan_unit,
        is_in_data=~scan.skip.ravel(),
    )
    families = zip(names, model.phases.families)
    xmap.indexing_settings = {
        "reflectors": {ids[name]: some.tolist() for name, some in families if some is not None},
        "tolerance": float(tolerance),
        "n_bands": int(n_bands),
        "energy": None if energy is None else float(energy),
        "search": bool(search),
        "average": bool(average),
    }
    record_provenance(
        xmap,
        "index_patterns",
        detector=model.scan.detector,
        **model.masters.record(),
        elements=symbols,
        found_phases=[name for name in names if name not in pool.phases.names[: pool.n_listed]]
        if symbols
        else None,
        late_phases=late or None,
        asymmetry=model.scan.asymmetry,
        distortion=model.scan.distortion._asdict(),
        signal_mask=model.scan.mask,
        navigation_mask=scan.skip if scan.skip.any() else None,
        allowed=where.record(names),
        pixel_order=pixel_order_of(signal),
        sample_axes=stated_sample_axes(signal),
        calibration=calibration,
        better_centre=diagnosis.centre,
        warnings=messages,
    )
    return xmap
