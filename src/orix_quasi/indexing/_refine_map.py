"""Refining a map's orientations on whole patterns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap
from orix.quaternion import Rotation

from orix_quasi._orix._maps import all_phase_ids, all_properties, rebuild_map
from orix_quasi._runtime._warn import warn
from orix_quasi.calibration._diagnosis import diagnose_centre
from orix_quasi.calibration._distortion_fit import distortion_at_own_centres
from orix_quasi.calibration._sample import Raw
from orix_quasi.calibration._wording import Diagnosis
from orix_quasi.io._master_files import with_files_read
from orix_quasi.maps._causes import Doubt
from orix_quasi.maps._provenance import (
    is_own_detector,
    provenance_of,
    record_step,
    update_provenance,
)
from orix_quasi.maps._sample_axes import detector_quaternions, map_quaternions
from orix_quasi.pattern_matching._map_masters import Solutions, masters_of_map
from orix_quasi.pattern_matching._refiner import Refiner
from orix_quasi.patterns._distortion import NO_DISTORTION
from orix_quasi.patterns._masks import SignalMask
from orix_quasi.patterns._scan import Scan
from orix_quasi.patterns._streaming import progress, run_over

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

# Random orientations of the right phase reach 2.5 times the correlation of noise, and a few reach
# more. So where most points fail, only clear matches are used to test the centre.
_CLEAR_MATCH = 3.0  # Correlation, over that of noise
_SAMPLE = 32  # Patterns that the distortion is fitted to
_MIN_MATCHED = 0.1  # Fraction of the points that the test needs


def refine_map(
    signal: EBSD,
    xmap: CrystalMap,
    detector: EBSDDetector | None = None,
    master_patterns: dict[str, Any] | None = None,
    *,
    energy: float | None = None,
    signal_mask: SignalMask = "auto",
    navigation_mask: ArrayLike | None = None,
    n_threads: int | None = None,
    show_progressbar: bool | None = None,
) -> CrystalMap:
    """Turn each orientation so that its simulation best matches the whole pattern.

    It corrects errors of up to about two degrees. It neither changes a phase nor
    checks it; :func:`index_patterns` does. Patterns are binned to about 128
    pixels across, so large ones gain on that function's orientations too.

    Parameters
    ----------
    signal
        An ``EBSD`` or ``LazyEBSD`` of raw or background-corrected patterns.
    xmap
        Any map of these patterns, with one or more phases. It is left unchanged.
    detector
        Geometry, with one projection centre or one per pattern. By default the
        map's, or else the signal's.
    master_patterns, energy
        As in :func:`index_patterns`. By default those that the map was made with.
    signal_mask, navigation_mask, n_threads, show_progressbar
        As in :func:`detect_bands`.

    Returns
    -------
    orix.crystal_map.CrystalMap
        A copy with one refined rotation per point, and the property
        ``correlation``. A point keeps its rotation if it is masked, not
        indexed or ``averaged``, or if its pattern matches no better than noise.

    Warns
    -----
    UserWarning
        If most patterns match no better than noise, or if a detector other than
        the map's own has a wrong pattern centre. That lowers the confidence, as
        in :func:`index_patterns`.
    """
    scan = Scan.of_map(signal, xmap, detector, signal_mask, navigation_mask)
    start = Solutions.of(xmap, scan)
    properties = all_properties(xmap)
    quaternions = detector_quaternions(xmap)
    correlations = np.zeros(xmap.is_in_data.size, np.float32)
    if np.shape(known := properties.get("correlation", ())) == correlations.shape:
        correlations[:] = known
    # An averaged point's own pattern is too faint to improve on the mean
    averaged = properties.get("averaged", np.zeros(xmap.is_in_data.size))
    skip = (start.phases < 0) | (averaged[start.points] != 0)
    is_own = is_own_detector(xmap, scan.detector)
    diagnosis = Diagnosis()
    messages = list[str]()
    if not skip.all():
        given = with_files_read(master_patterns, energy)
        scan, masters = masters_of_map(scan, xmap, start.ids, given, energy)
        if not (is_own and "distortion" in provenance_of(xmap)):
            scan = scan.replace(distortion=NO_DISTORTION)
            raw, models = (
                Raw.of(scan.replace(skip=skip), _SAMPLE),
                masters.models(scan.view().optics),
            )
            seeds = start.candidates(raw.positions)
            scan = scan.replace(distortion=distortion_at_own_centres(scan, raw, models, seeds))
        refiner = Refiner(scan, masters)
        results = np.zeros((*skip.shape, 5))
        with progress("Refining", scan.data, show_progressbar) as bar:
            extras = scan.pc, start.phases, start.quaternions
            run_over(scan.data, skip, refiner, results, n_threads, bar.update, extras)
        quaternions[start.points[~skip]] = results[~skip, :4]
        correlations[start.points[~skip]] = results[~skip, 4]
        failed = np.mean(results[~skip, 4] < refiner.noise)
        telling = ~skip & (
            results[..., 4] >= refiner.noise * (_CLEAR_MATCH if failed > 1 / 2 else 1)
        )
        if not is_own and telling[~skip].mean() > _MIN_MATCHED:
            phases = np.where(telling, start.phases, -1).ravel()
            diagnosis = diagnose_centre(
                scan, masters.uncorrected(), phases, results[..., :4].reshape(-1, 4)
            )
            messages += diagnosis.messages
        if failed > 1 / 2:
            messages.append(
                f"{failed:.0%} of the patterns match their solutions no better than noise, and "
                "were left as they are. Is the map of these patterns, in this order, and is the "
                "detector right?"
            )
    for message in messages:
        warn(message)
    rotations = Rotation(map_quaternions(xmap, quaternions))
    changed: dict[str, np.ndarray] = {
        name: properties[name].clip(max=diagnosis.ceiling)
        for name in ("confidence", "phase_confidence")
        if name in properties and diagnosis.messages
    }
    if "doubt" in properties and diagnosis.messages:
        changed["doubt"] = np.where(
            all_phase_ids(xmap) >= 0, np.int8(Doubt.GEOMETRY), properties["doubt"]
        )
    changed["correlation"] = correlations
    refined = rebuild_map(xmap, rotations, dict(xmap.phases), None, changed)
    update_provenance(
        refined,
        detector=scan.detector,
        asymmetry=scan.asymmetry,
        distortion=scan.distortion._asdict(),
    )
    if not is_own:
        update_provenance(refined, calibration=None, better_centre=diagnosis.centre)
    if messages:
        update_provenance(refined, warnings=messages)
    record_step(refined, "refine_map", **({} if skip.all() else masters.record()))
    if hasattr(xmap, "indexing_settings"):
        refined.indexing_settings = dict(xmap.indexing_settings)
    return refined
