"""Finding the projection centre from a phase's own bands."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from orix.crystal_map import Phase, PhaseList

from orix_quasi.bands import _geometry as geometry
from orix_quasi.bands._bands import Bands
from orix_quasi.bands._detect import detect_bands, detector_of, patterns_of
from orix_quasi.crystallography._frame import frame_of
from orix_quasi.indexing._hough import split_options
from orix_quasi.indexing._indexer import BandIndexer
from orix_quasi.symmetry._algebra import to_matrices

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

# The grid search narrows in rounds: the patterns used, and the centres kept
_ROUNDS = ((4, 1500), (12, 150), (36, 1))
_GRID_STEP, _SEARCH_BANDS = 0.025, 9
# Patterns used for a common centre
_FIT_PATTERNS = 1000
# A pattern counts if its match could not be the luckiest of the whole search
_MAX_CHANCE = 1e-6
# Largest standard error of a centre that is returned
_MAX_UNCERTAINTY = 0.02
# A centre that leaves more of the bands' weight over comes with a warning
_MIN_EXPLAINED = 0.85


def _spread(positions: np.ndarray, count: int) -> np.ndarray:
    return positions[np.unique(np.linspace(0, len(positions) - 1, count).astype(int))]


class _Lines:
    """Detected lines (k, m), to be indexed under trial projection centres."""

    def __init__(self, bands: Bands, detector: EBSDDetector, indexer: BandIndexer) -> None:
        self.rho, self.theta = (a.reshape(bands.size, -1) for a in bands.to_lines())
        weights = np.ones(self.rho.shape) if bands.weights is None else bands.weights
        self.weights = weights.reshape(self.rho.shape)
        self.shape, self.indexer = detector.shape, indexer
        self.threshold = min(_MAX_CHANCE, indexer.settings["max_chance"] or 1)

    def normals(self, points: np.ndarray, pc: np.ndarray) -> np.ndarray:
        """Return normals (k, m, 3) in the detector frame, which serves as well as any."""
        source = geometry.source_position(self.shape, pc)[:, None]
        return geometry.plane_normals(self.rho[points], self.theta[points], source)

    def search(self, points: np.ndarray, start: np.ndarray, radius: float) -> np.ndarray:
        """Return the centre (3,) on a grid under which the patterns are most likely.

        The grid must be wide: some 0.13 from the true centre, icosahedral bands fit
        well enough in a twin's orientation to pass for a solution.
        """
        steps = np.linspace(-radius, radius, 2 * int(np.ceil(radius / _GRID_STEP)) + 1)
        grid = start + np.array(list(itertools.product(steps, repeat=3)))
        grid = grid[grid[:, 2] > 0.02]
        # Start with the clearer half of the patterns
        strength = np.nansum(self.weights[points], axis=1)
        clear = points[strength >= np.median(strength)]
        ranks = np.argsort(np.argsort(-self.weights, kind="stable"))
        for count, kept in _ROUNDS:
            chosen = _spread(clear if len(clear) >= count else points, count)
            tiled = np.tile(chosen, len(grid))
            normals = self.normals(tiled, np.repeat(grid, len(chosen), axis=0))
            weights = np.tile(
                self.weights[chosen] * (ranks[chosen] < _SEARCH_BANDS), (len(grid), 1)
            )
            scores = self.indexer.index(Bands(normals, weights)).scores
            grid = grid[np.argsort(-scores.reshape(len(grid), -1).sum(axis=1))[:kept]]
        return grid[0]

    def equations(self, points: np.ndarray, pc: np.ndarray) -> tuple[np.ndarray, ...]:
        """Index under centres (k, 3), and return each pattern's least-squares problem
        for its centre, with its orientation eliminated: the matrix (k, 3, 3), the
        right-hand side (k, 3), the variance of unit weight (k,), and whether it counts.
        """
        bands = Bands(self.normals(points, pc), self.weights[points])
        xmap = self.indexer.index(bands)
        assignment = self.indexer.assign(bands, xmap)
        poles = np.zeros(bands.normals.shape)
        for phase_id, families in self.indexer.reflectors.items():
            frame, mine = frame_of(families.phase, families.frame.size), xmap.phase_id == phase_id
            poles[mine] = assignment.indices[mine, :, : frame.size] @ frame.reciprocal
        poles = poles @ to_matrices(xmap.rotations.data)
        poles /= np.maximum(np.linalg.norm(poles, axis=-1, keepdims=True), 1e-300)

        good = xmap.is_indexed & (xmap.chance <= self.threshold)
        used = (assignment.is_matched & good[:, None])[..., None]
        root = np.sqrt(np.where(used, self.weights[points, :, None], 0))
        root /= np.maximum(root.max(axis=1, keepdims=True), 1e-300)
        normals = bands.normals
        columns = [np.cross(axis, normals) for axis in np.eye(3)]
        columns += [(self.normals(points, pc + 1e-6 * axis) - normals) / 1e-6 for axis in np.eye(3)]
        system = np.stack(
            [np.where(used, c, 0) * root for c in [*columns, poles - normals]], axis=-1
        )
        system = system.reshape(len(points), -1, 7)
        gram = system.mT @ system
        gram = gram[:, 3:, 3:] - gram[:, 3:, :3] @ np.linalg.pinv(gram[:, :3, :3]) @ gram[:, :3, 3:]
        variance = gram[:, 3, 3] / np.maximum(2 * used.sum(axis=(1, 2)) - 6, 1)
        return gram[:, :3, :3], gram[:, :3, 3], variance, good

    def fit(self, points: np.ndarray, start: np.ndarray, common: bool) -> tuple[np.ndarray, ...]:
        """Return centres (k, 3), whether each converged, and which patterns counted."""
        pc = np.tile(start, (len(points), 1))
        for _ in range(20):
            matrix, side, variance, good = self.equations(points, pc)
            if common:
                # Patterns that fit badly, such as overlaps at boundaries, count less
                trust = good / (variance + np.median(variance[good] if good.any() else 1) + 1e-30)
                matrix = np.tensordot(trust, matrix, axes=1)[None]
                side, variance = (trust @ side)[None], np.array([0.5])
            inverse = np.linalg.inv(matrix + 1e-12 * np.eye(3))
            step = (inverse @ side[..., None])[..., 0].clip(-0.03, 0.03)
            pc += step
            pc[:, 2] = pc[:, 2].clip(min=0.02)
            if np.abs(step).max() < 1e-5:
                break
        error = np.sqrt(np.abs(variance * np.linalg.eigvalsh(inverse)[:, -1]))
        # A band at the edge of the tolerance can keep the last digits moving
        converged = (error < _MAX_UNCERTAINTY) & (
            np.abs(step).max(axis=1) < np.maximum(2 * error, 1e-4)
        )
        return pc, converged & good, good


def optimize_pc(
    signal: EBSD | Bands,
    phases: Phase | PhaseList | list[Phase],
    detector: EBSDDetector | None = None,
    *,
    batch: bool = False,
    search_radius: float = 0.25,
    **kwargs: Any,
) -> EBSDDetector:
    """Find the projection centre from the patterns themselves.

    Bands are detected once. A grid search for the most likely centre is followed
    by a least-squares fit of the centre and all orientations.

    Parameters
    ----------
    signal
        Patterns, or bands that were made with a detector.
    phases
        The phases in the patterns; a quasicrystal needs no reference crystal.
    detector
        Geometry with a first guess of the centre. By default the signal's.
    batch
        Whether to find one centre per pattern, as ``EBSDDetector.fit_pc``
        takes, instead of one for all, for which up to 1000 patterns are used.
    search_radius
        How far the guess may be off in each component; at most 0.3.
    **kwargs
        Arguments of :class:`BandIndexer` and of :func:`detect_bands`.

    Returns
    -------
    kikuchipy.detectors.EBSDDetector
        A copy of the detector with the new centre, or centres of shape (..., 3).

    Raises
    ------
    RuntimeError
        If the fit does not converge, or fewer than a third of the patterns with
        bands are then indexed beyond doubt.

    Warns
    -----
    UserWarning
        If, with ``batch``, some patterns do not converge on their own. They
        get the common centre. Also if strong bands stay unexplained, as under a
        wrong phase.
    """
    if not 0 <= search_radius <= 0.3:
        raise ValueError(f"search_radius must be from 0 to 0.3, not {search_radius}")
    indexer, options = split_options(phases, kwargs)
    if isinstance(signal, Bands):
        if options:
            raise TypeError(f"These arguments do not apply to detected bands: {list(options)}")
        bands = signal if detector is None else signal.with_detector(detector)
    else:
        skip = np.zeros(patterns_of(signal).shape[:-2], dtype=bool)
        if options.get("navigation_mask") is None and not batch and skip.size > _FIT_PATTERNS:
            skip = ~skip
            skip.flat[_spread(np.arange(skip.size), _FIT_PATTERNS)] = False
            options["navigation_mask"] = skip
        start = getattr(signal, "detector", None) if detector is None else detector
        bands = detect_bands(signal, detector_of(signal, start), **options)
    if bands.detector is None:
        raise ValueError("These bands were made from normals, so they have no lines to calibrate")
    result = bands.detector.deepcopy()
    usable = bands.counts > 0
    if bands.navigation_mask is not None:
        usable &= ~bands.navigation_mask
    points = np.flatnonzero(usable)
    if len(points) == 0:
        raise RuntimeError("The projection centre did not converge: no pattern has bands")

    lines = _Lines(bands, result, indexer)
    pc = result.pc_average
    for _ in range(3):  # Near the edge of the grid, a better centre may lie beyond
        previous, pc = pc, lines.search(points, pc, search_radius)
        if np.abs(pc - previous).max() <= search_radius / 3:
            break
    sample = _spread(points, _FIT_PATTERNS)
    fitted, converged, good = lines.fit(sample, pc, common=True)
    if converged.mean() < 1 / 3:
        raise RuntimeError(
            f"The projection centre did not converge: at best {good.sum()} of {len(good)} "
            f"patterns are indexed beyond doubt, near {fitted[0].round(3)}. Check the phases "
            "and the PC convention, or raise search_radius"
        )
    explained = indexer.index(Bands(lines.normals(sample, fitted), lines.weights[sample])).explained
    if np.median(explained[good]) < _MIN_EXPLAINED:
        warnings.warn(
            f"The projection centre {fitted[0].round(3)} may be false: it explains only "
            f"{np.median(explained[good]):.0%} of the bands' weight. Check the phases and their "
            "reflectors, and look at some solutions with plot_pattern",
            stacklevel=2,
        )
    result.pc = fitted[0]
    if batch:
        centres = np.tile(fitted[0], (bands.size, 1))
        fitted, converged, _ = lines.fit(points, fitted[0], common=False)
        centres[points[converged]] = fitted[converged]
        failed = np.setdiff1d(np.arange(bands.size), points[converged])
        if len(failed):
            warnings.warn(
                f"The projection centre did not converge for {len(failed)} of {bands.size} "
                f"patterns, which get the common centre. Flat positions: {failed}",
                stacklevel=2,
            )
        result.pc = centres.reshape(*bands.shape, 3)
    return result
