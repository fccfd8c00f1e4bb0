"""Finding a pattern's Laue class, orientation and centre, with no model of its structure.

The pattern is correlated with its mirror image in every plane. Each class is laid on pairs of the
best planes, and its orientation, the centre and the bands' asymmetry are fitted. The class that
pairs most of the pattern wins, among those that agree about as well as the best.

benchmarks/identify.py measures what these numbers give.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from orix_quasi.pattern_matching._search import even_directions
from orix_quasi.pattern_symmetry._classes import LaueClass, contains, laue_class, placements
from orix_quasi.pattern_symmetry._cubic_bands import has_cubic_bands
from orix_quasi.pattern_symmetry._sphere import Geometry, Sphere, Sums, frame_about
from orix_quasi.patterns._view import View
from orix_quasi.symmetry._groups import GENERAL_DIRECTION

# The blur of a pattern; that of a narrow view is less
_SEARCH_BLUR = 0.018  # Radians, in the search for axes
_CHOICE_BLUR = 0.011  # Radians, in the choice between classes
_COARSE_BLUR = 0.024  # Radians, in both: half of what a detector may add at its top
_MIN_BLUR = 0.5  # Pixels
_N_AXES = 18_000  # Trial axes on the hemisphere
_N_PEAKS = 12  # Two-fold axes that are kept
_PEAK_DISTANCE = np.deg2rad(4)  # Closer axes count as one
_ANGLE_TOLERANCE = np.deg2rad(3)  # On the angles between measured axes
_EXACT_TOLERANCE = 1e-3  # Radians, on those between a fitted class's own axes
_SCREENED_ORIENTATIONS = 4  # Of one class, which are screened closely
_FIT_STEPS = 8
_FITTED_CLASSES = 5  # Per round of the search
_MAX_ROUNDS = 4
_MAX_SHIFT = 0.012  # Of the centre, in Bruker's units, beyond which another round follows
# Simulated bands have no asymmetry, and experimental ones 0.3 or more
_USUAL_ASYMMETRY = 0.25  # The starting value
_MAX_ASYMMETRY = 1.2
# An image counts for a class if it has a given fraction of the best correlation
_LENIENT = 0.5  # That fraction during the search
_STRICT = 0.91  # That fraction in the final ranking
# It needs less if the bands are asymmetric, which is undone only roughly, and in a noisy pattern,
# whose noise is uneven
_PER_ASYMMETRY = 0.4  # Taken off the fraction, per unit of asymmetry
_PER_NOISE = 0.35  # Taken off it, per unit by which the best correlation is below a clean pattern's
_CLEAN_CORRELATION = 0.85
# An image with little overlap lies at the pattern's rim, and needs less
_RIM_OVERLAP = 0.04  # The overlap over which that allowance falls by a factor of e
_RIM_ALLOWANCE = 0.4  # Fraction of the threshold, at no overlap
_SUPPORT_PER_ROTATION = 3e-4  # That a larger class needs for each further rotation
_MAX_ADDED_OVERLAP = 0.3  # Below which the view hides what a larger class adds
# Where a class leaves the centre undetermined, a quadratic penalty holds it near its guess
_PENALTY_CURVATURE = 100.0
_MIN_SENSITIVITY = 0.05  # Of the maps to the centre, at which that curvature is halved
# m-3m contains these classes in two ways, related by a rotation of this order about the main axis
_CUBE_TWINS = {"-3m": 6, "4/mmm": 8}
_MAX_CENTRE_OFFSET = 0.04  # From the guess, in Bruker's units
_CONVERGED = 0.04  # The last step, in units of the blur
# The steps in rotation (3), centre (3) and asymmetry that each cost as much as one cell's misfit
_STEP_SCALES = np.array([0.05, 0.05, 0.05, 0.012, 0.012, 0.012, 0.3])
# A symmetry is significant if its correlation is well above that of any two bands
_MIN_CORRELATION = 0.16
_MIN_DEVIATIONS = 4.6  # Standard deviations of chance, beyond that correlation


def _support(sums: Sums, threshold: float) -> np.ndarray:
    overlaps = sums.overlap * (1 - _RIM_ALLOWANCE * np.exp(-sums.overlap / _RIM_OVERLAP))
    return sums.overlap.sum(axis=-1) * sums.pooled().correlation - threshold * overlaps.sum(axis=-1)


def _maps(laue: LaueClass, to_class: np.ndarray) -> np.ndarray:
    return np.linalg.inv(to_class) @ laue.operations @ to_class


class Symmetry(NamedTuple):
    """A class, laid on a pattern."""

    laue: LaueClass
    orientation: np.ndarray  # (3, 3), from the sample's axes to the class's
    geometry: Geometry
    sums: Sums  # (g,), for the class's operations
    cells: float  # Independent pieces of the whole pattern

    @property
    def correlation(self) -> float:
        """Return the pattern's correlation with all its images."""
        return float(self.sums.pooled().correlation)

    @property
    def error(self) -> float:
        """Return the standard deviation of that correlation between unrelated patterns."""
        return float(1 / np.sqrt(self.cells * min(self.sums.overlap.sum(), 3) + 1))

    @property
    def is_significant(self) -> bool:
        """Return whether chance, and the likeness of any two bands, give less."""
        return self.correlation > _MIN_CORRELATION + _MIN_DEVIATIONS * self.error

    @property
    def rotations(self) -> np.ndarray:
        """Return the class's rotations (g, 3, 3) in the sample's axes."""
        return self.orientation.T @ self.laue.rotations @ self.orientation

    def maps(self, sphere: Sphere) -> np.ndarray:
        """Return the class's operations (g, 3, 3) on a sphere's directions."""
        return _maps(self.laue, self.orientation @ sphere.warp(self.geometry.centre))

    def support(self, threshold: float) -> float:
        """Return by how much its images exceed a correlation, weighted by their overlaps."""
        return float(_support(self.sums, threshold))


def _turn(vector: np.ndarray) -> np.ndarray:
    """Return the matrix of a small rotation vector, by Cayley's formula."""
    x, y, z = vector / 2
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (cross + cross @ cross) / (1 + x * x + y * y + z * z)


def _rotations_about(axes: np.ndarray, fold: int) -> np.ndarray:
    """Return the rotations (..., 3, 3) of a fold about unit vectors (..., 3)."""
    cosine = np.cos(2 * np.pi / fold)
    sine = np.sin(2 * np.pi / fold)
    along = axes[..., :, None] * axes[..., None, :]
    return (
        cosine * np.eye(3) + (1 - cosine) * along + sine * np.cross(np.eye(3), axes[..., None, :])
    )


@cache
def _every_axis(fold: int) -> tuple[np.ndarray, np.ndarray]:
    axes = even_directions(2 * _N_AXES)[:_N_AXES]
    return axes, _rotations_about(axes, fold).astype(np.float32)


def _significance(sums: Sums) -> np.ndarray:
    return sums.correlation * np.sqrt(sums.overlap)


def _best_axes(sphere: Sphere, fold: int, count: int) -> np.ndarray:
    """Return the axes (count, 3), in the sphere's frame, about which the pattern agrees best."""
    axes, maps = _every_axis(fold)
    in_view = np.abs(maps[:, 2, 2]) > np.cos(min(1.5 * sphere.radius, np.pi / 2))
    axes = axes[in_view]
    scores = _significance(sphere.screen(maps[in_view]))
    axes = axes[np.argsort(-scores)[: 40 * count]]
    peaks = list[np.ndarray]()
    while len(axes) and len(peaks) < 2 * count:
        peaks.append(axes[0])
        axes = axes[np.abs(axes @ axes[0]) < np.cos(_PEAK_DISTANCE)]
    steps = 0.008 * np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-1, 0, 1)]) + [0, 0, 1]
    near = steps @ frame_about(np.array(peaks), GENERAL_DIRECTION)
    near /= np.linalg.norm(near, axis=-1, keepdims=True)
    scores = _significance(sphere.screen(_rotations_about(near, fold), closely=True))
    best = np.argsort(-scores.max(axis=1))[:count]
    return near[best, scores[best].argmax(axis=1)]


def _centre_penalty(sphere: Sphere, maps: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Return the curvature (3, 3) that holds those moves of the centre which change no map.

    An axis that points at the detector, for one, leaves the distance open.
    """
    moves = sphere.generators[:, None]
    changes = ((moves @ maps - maps @ moves) * np.sqrt(overlaps)[:, None, None]).reshape(6, -1)
    gram = changes @ changes.T + 1e-6 * np.eye(6)
    sensitivities, axes = np.linalg.eigh(np.linalg.inv(np.linalg.inv(gram)[3:, 3:]))
    return axes * (_PENALTY_CURVATURE / (1 + np.abs(sensitivities) / _MIN_SENSITIVITY)) @ axes.T


def fitted(
    sphere: Sphere,
    laue: LaueClass,
    orientation: np.ndarray,
    centre: np.ndarray,
    steps: int,
    guess: np.ndarray,
) -> Symmetry:
    """Return a class after quasi-Newton steps from this orientation and centre.

    What the class leaves open of the centre stays near the ``guess``. Noise adds to Gauss-Newton's
    curvature, most of all where the pattern's own is slight, so BFGS corrects it.
    """
    stiffness = 1 / (_STEP_SCALES**2 * sphere.cells)
    found = []
    inverse = np.eye(6)
    step = np.zeros(6)
    before = np.zeros(6)
    pull = np.zeros((3, 3))
    for count in range(steps + 1):
        maps = _maps(laue, orientation @ sphere.warp(centre))
        sums, normal = sphere.normal_equations(maps)
        if count == 0:
            pull = _centre_penalty(sphere, maps, sums.overlap)
        normal[4:7, 4:7] += pull
        normal[1:, 1:] += np.diag(stiffness)
        follow = normal[7, :7] / normal[7, 7]  # The asymmetry is linear, and follows the rest
        mended = follow[0] * normal[7, 0] / max(normal[0, 0], 1e-12)
        sums = sums._replace(products=sums.products + mended * (sums.squares - sums.products))
        normal = normal[:7, :7] - np.outer(normal[7, :7], follow)
        asymmetry = min(max(sphere.geometry.asymmetry - follow[0], -_MAX_ASYMMETRY), _MAX_ASYMMETRY)
        sums = Sums(*(values * laue.weights for values in sums))
        found.append(Symmetry(laue, orientation, Geometry(centre, asymmetry), sums, sphere.cells))
        gradient = normal[0, 1:]
        gradient[3:] += pull @ (centre - guess)
        change = gradient - before
        if count == 0:
            inverse = np.linalg.inv(normal[1:, 1:]) / max(found[0].correlation, 0.4)
        elif (bend := change @ step) > 0.05 * step @ normal[1:, 1:] @ step:
            back = np.eye(6) - np.outer(step, change) / bend
            inverse = back @ inverse @ back.T + np.outer(step, step) / bend
        else:
            inverse *= 2
        step = -inverse @ gradient
        before = gradient
        if (length := np.abs(step).max() / sphere.blur) < _CONVERGED:
            break
        step /= max(length, 1)
        orientation = orientation @ sphere.frame.T @ _turn(step[:3]) @ sphere.frame
        centre = np.clip(centre + step[3:], guess - _MAX_CENTRE_OFFSET, guess + _MAX_CENTRE_OFFSET)
    best = max(s.correlation for s in found)
    return next(s for s in found[::-1] if s.correlation > best - 0.003)


def _best_placements(
    sphere: Sphere, axes: np.ndarray, centre: np.ndarray, tolerance: float, share: float
) -> dict[str, np.ndarray]:
    """Return each class's best orientation on two-fold axes (m, 3), the best class first."""
    warp = sphere.warp(centre)
    back = np.linalg.inv(warp)
    alone = sphere.screen(back @ _rotations_about(axes, 2) @ warp, closely=True)
    threshold = share * np.max(alone.correlation - 1 / np.sqrt(sphere.cells * alone.overlap + 1))
    ranked = []
    for name, turns in placements(axes, tolerance).items():
        laue = laue_class(name)
        if len(turns) > _SCREENED_ORIENTATIONS:  # Their mirrors tell enough
            sums = sphere.screen(back @ _rotations_about(laue.mirrors @ turns, 2) @ warp).pooled()
            turns = turns[
                np.argsort(sums.overlap * (threshold - sums.correlation))[:_SCREENED_ORIENTATIONS]
            ]
        maps = (back @ turns.mT)[:, None] @ laue.operations @ (turns @ warp)[:, None]
        sums = sphere.screen(maps, closely=True)
        support = _support(Sums(*(values * laue.weights for values in sums)), threshold)
        ranked.append((support.max(), name, turns[support.argmax()]))
    return {name: turn for _, name, turn in sorted(ranked, key=lambda entry: -entry[0])}


def _supergroups(sphere: Sphere, leader: Symmetry, guess: np.ndarray) -> list[Symmetry]:
    """Return the classes that contain one. They may need a centre that it leaves open."""
    name = leader.laue.name
    centre = leader.geometry.centre
    if len(leader.laue.mirrors) == 0:
        return []
    laid = _best_placements(
        sphere, leader.laue.mirrors @ leader.orientation, centre, _EXACT_TOLERANCE, 0.2
    )
    starts = [
        (other, turn) for other, turn in laid.items() if other != name and contains(other, name)
    ]
    if name in _CUBE_TWINS and "m-3m" in laid:
        twin = _rotations_about(leader.orientation[2], _CUBE_TWINS[name])
        starts.append(("m-3m", laid["m-3m"] @ twin))
    return [
        fitted(sphere, laue_class(other), turn, centre, _FIT_STEPS, guess) for other, turn in starts
    ]


def _subgroups(sphere: Sphere, leader: Symmetry, guess: np.ndarray) -> list[Symmetry]:
    """Return the subgroups of a class that hold best."""
    name = leader.laue.name
    centre = leader.geometry.centre
    if len(leader.laue.mirrors) == 0:
        return []
    laid = _best_placements(
        sphere, leader.laue.mirrors @ leader.orientation, centre, _EXACT_TOLERANCE, 0.92
    )
    if name in ("-3m", "6/m", "6/mmm"):
        laid["-3"] = leader.orientation
    return [
        fitted(sphere, laue_class(other), turn, centre, 4, guess)
        for other, turn in laid.items()
        if other != name and contains(name, other)
    ]


def _ranked(found: list[Symmetry], *, strictly: bool) -> list[Symmetry]:
    """Return the classes in order. Of two that the view does not tell apart, the smaller leads."""
    best = max(s.correlation - s.error for s in found)
    found = sorted(found, key=lambda s: -s.support(_LENIENT * best))
    share = _LENIENT
    if strictly:
        share = _STRICT - _PER_ASYMMETRY * min(abs(found[0].geometry.asymmetry), 0.6)
        share -= _PER_NOISE * max(_CLEAN_CORRELATION - best, 0)
    return sorted(
        found, key=lambda s: _SUPPORT_PER_ROTATION * len(s.laue.rotations) - s.support(share * best)
    )


def _leaders(found: list[Symmetry], count: int) -> list[Symmetry]:
    """Return the first few of the strict ranking and of the lenient one."""
    both = [s for strictly in (True, False) for s in _ranked(found, strictly=strictly)[:count]]
    return list({id(s): s for s in both}.values())


def _unseen_cubes(sphere: Sphere, leader: Symmetry, larger: list[Symmetry]) -> list[Symmetry]:
    """Return m-3m if the view hides what it adds to the leader, and the bands are cubic."""
    if leader.laue.name not in _CUBE_TWINS or not leader.is_significant:
        return []
    return [
        cube
        for cube in larger
        if cube.laue.name == "m-3m"
        and cube.sums.overlap.sum() < leader.sums.overlap.sum() + _MAX_ADDED_OVERLAP
        and cube.correlation > _STRICT * leader.correlation
        and has_cubic_bands(
            sphere,
            cube.orientation @ sphere.warp(cube.geometry.centre),
            cube.orientation @ leader.orientation[2],
        )
    ]


def _blur(view: View, radians: float) -> float:
    return max(radians * np.sqrt(min(view.optics.width / 1.4, 1)), _MIN_BLUR * view.optics.pitch)


def _rough_symmetry(
    view: View,
    pattern: np.ndarray,
    geometry: Geometry,
    guess: np.ndarray,
    blur: float = _SEARCH_BLUR,
) -> list[Symmetry]:
    """Return what one search from this geometry gives, the best first."""
    sphere = Sphere(view, pattern, geometry, _blur(view, blur))
    axes = _best_axes(sphere, 2, _N_PEAKS) @ sphere.frame
    laid = _best_placements(sphere, axes, geometry.centre, _ANGLE_TOLERANCE, 0.7 * _LENIENT)
    found = [
        fitted(sphere, laue_class(name), turn, geometry.centre, _FIT_STEPS, guess)
        for i, (name, turn) in enumerate(laid.items())
        if i < _FITTED_CLASSES or name in ("2/m", "mmm")
    ]
    for leader in _leaders(found, 1):
        found += _supergroups(sphere, leader, guess)
    found = _ranked(found, strictly=False)
    if len(found[0].laue.rotations) <= 2 or not found[0].is_significant:
        turn = frame_about(_best_axes(sphere, 3, 1)[0], GENERAL_DIRECTION) @ sphere.frame
        found.append(fitted(sphere, laue_class("-3"), turn, geometry.centre, _FIT_STEPS, guess))
    return _ranked(found, strictly=False)


def find_symmetry(
    view: View, pattern: np.ndarray, guess: np.ndarray, *, coarsely: bool = False
) -> list[Symmetry]:
    """Return the classes that a corrected pattern (h, w) may have, the best first; or none.

    The view must undo no asymmetry. The guess of the centre (3,) may be some 0.02 off. A pattern
    that is blurred in part shows its class only ``coarsely``, where a pseudo-symmetry passes too.
    """
    search, choice = (_COARSE_BLUR, _COARSE_BLUR) if coarsely else (_SEARCH_BLUR, _CHOICE_BLUR)
    geometry = Geometry(guess, _USUAL_ASYMMETRY)
    found = list[Symmetry]()
    for _ in range(_MAX_ROUNDS):
        found = _ranked(
            found + _rough_symmetry(view, pattern, geometry, guess, search), strictly=False
        )
        moved = np.abs(found[0].geometry.centre - geometry.centre).max()
        geometry = found[0].geometry
        if moved < _MAX_SHIFT:
            break
    sharp = Sphere(view, pattern, geometry, _blur(view, choice))
    found = [
        fitted(sharp, s.laue, s.orientation, s.geometry.centre, _FIT_STEPS, guess)
        for s in _leaders(found, 2)
    ]
    sharp = Sphere(view, pattern, _ranked(found, strictly=False)[0].geometry, sharp.blur)
    found = [fitted(sharp, s.laue, s.orientation, s.geometry.centre, 4, guess) for s in found]
    for leader in _leaders(found, 1):
        found += _subgroups(sharp, leader, guess)
    leader = _ranked(found, strictly=True)[0]
    larger = _supergroups(sharp, leader, guess)
    found = _ranked(found + larger, strictly=True)
    if len(found[0].laue.rotations) < 24:
        found = _unseen_cubes(sharp, leader, larger) + found
    return found if found[0].is_significant else []


def find_symmetry_from(view: View, pattern: np.ndarray, centres: np.ndarray) -> list[Symmetry]:
    """Do the same from the most promising of several centres (k, 3)."""
    rough = [_rough_symmetry(view, pattern, Geometry(c, _USUAL_ASYMMETRY), c)[0] for c in centres]
    starts = [s.geometry.centre for s in _ranked(rough, strictly=False)[:2]]
    found = [classes for centre in starts if (classes := find_symmetry(view, pattern, centre))]
    if not found:
        return []
    best = _ranked([classes[0] for classes in found], strictly=False)[0]
    return next(classes for classes in found if classes[0] is best)
