"""Testing whether the class of a learnt crystal is only a pseudo-symmetry.

What a class leaves of its grains' patterns is noise if the class is true. If only a subgroup is,
the rest repeats under that subgroup, once each grain is in the right one of its variants. Only
different grains are compared, since within one pattern the detector's faults favour some rotations.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from orix_quasi.indexing.identification._kinds import ENOUGH
from orix_quasi.pattern_matching._folding import Folding
from orix_quasi.pattern_matching._improvement import Oriented, regressed, same_orientation
from orix_quasi.pattern_matching._prepared_master import PreparedMaster
from orix_quasi.pattern_matching._regression import Regression, slopes_of
from orix_quasi.pattern_symmetry._classes import class_of, laue_class
from orix_quasi.patterns._view import FINE, View
from orix_quasi.symmetry import _algebra as alg
from orix_quasi.symmetry._subgroups import subgroups

_ZONES = 12  # Parts of the sector. Each is tested in the variants that the others choose.
_MAX_VARIANTS = 4
_SWEEPS = 2  # Times that each grain takes the variant which suits the others best
_SIGNIFICANT = 3.5  # Standard errors
_LEAST_SHARE = 0.03  # Of the power that repeats under the class. Pyrite's m-3 adds 0.05 to 0.1.


class Subgroup(NamedTuple):
    """A class that some patterns obey better than their own."""

    laue: str
    quaternions: np.ndarray  # (k, 4), in its axes
    power: float  # What it adds to the share of a pattern that repeats
    error: float


@cache
def _maximal_subgroups(name: str) -> list[tuple[str, np.ndarray]]:
    """Return the largest subgroups of a class, each with the turns (v, 4) to its variants."""
    rotations = laue_class(name).rotations
    table, found = subgroups(rotations), dict[bytes, tuple[str, np.ndarray]]()
    for position, members in enumerate(table.members):
        is_maximal = np.sum((table.members >= members).all(axis=1)) == 1
        if is_maximal and _MAX_VARIANTS * members.sum() >= len(members):
            lower = class_of(rotations[members]) or "-1"
            turns = alg.multiply(table.setting(position).turn, alg.to_quaternions(rotations))
            firsts = same_orientation(turns, alg.to_quaternions(laue_class(lower).rotations))
            # Subgroups that the class turns into each other are variants of one
            images = rotations[:, None] @ rotations[members] @ rotations[:, None].mT
            key = min(np.sort(alg.locate(each, rotations)).tobytes() for each in images)
            found[key] = lower, turns[np.unique(firsts)]
    return [*found.values()]


def _unexplained(view: View, fitted: Regression) -> np.ndarray:
    """Return the residuals (k, n), less what a slight error of the geometry would explain."""
    x, y = view.grids[FINE].pixels[:2] / view.shape[1]
    moves = slopes_of(view, fitted.simulated)[:, :, None] * [1 + 0 * x, x, y, x * x, x * y, y * y]
    moves = moves.reshape(len(moves), -1, len(x))
    normal = (moves @ moves.mT).astype(float) + 1e-9 * np.eye(moves.shape[1])
    weights = np.linalg.solve(normal, moves @ fitted.residual[..., None])
    return fitted.residual - (weights.mT @ moves)[:, 0]


def _variants(products: np.ndarray) -> np.ndarray:
    """Return the variants (k,) of k grains that give the largest sum of products (k, v, k, v)."""
    chosen, grains = np.zeros(len(products), dtype=int), np.arange(len(products))
    for sweep in range(_SWEEPS):
        for i in grains:
            others = grains[:i] if sweep == 0 else grains
            chosen[i] = products[i][:, others, chosen[others]].sum(axis=1).argmax()
    return chosen


def _tested(view: View, rest: Oriented, name: str, turns: np.ndarray) -> Subgroup:
    count, laue = len(rest.rays), alg.to_quaternions(laue_class(name).rotations)
    variants = alg.multiply(turns, rest.quaternions[:, None])
    folding = Folding(view, np.repeat(rest.rays, len(turns), 0), variants.reshape(-1, 4), laue)
    products, pairs = folding.pair_products(np.repeat(rest.means.rows, len(turns), 0), _ZONES)
    shape, apart = (_ZONES, *variants.shape[:2] * 2), 1 - np.eye(count)[:, None, :, None]
    products, pairs = products.reshape(shape) * apart, pairs.reshape(shape) * apart
    # What two grains share in all their variants says nothing of the subgroup
    sums, counts = (each.sum(axis=(0, 2, 4), keepdims=True) for each in (products, pairs))
    products -= pairs * sums / counts.clip(1)
    whole, grains, held_out = products.sum(axis=0), np.arange(count), np.zeros((2, _ZONES))
    for zone in range(_ZONES):
        chosen = _variants(whole - products[zone])
        held_out[:, zone] = [
            a[zone, grains, chosen][:, grains, chosen].sum() for a in (products, pairs)
        ]
    scale = view.grids[FINE].n_valid / max(held_out[1].sum(), 1)
    error = np.sqrt(_ZONES) * np.std(
        held_out[0] - held_out[1] * held_out[0].sum() / max(held_out[1].sum(), 1), ddof=1
    )
    return Subgroup(
        name, variants[grains, _variants(whole)], scale * held_out[0].sum(), scale * error
    )


def lower_class(view: View, some: Oriented, name: str, model: PreparedMaster) -> Subgroup | None:
    """Return the subgroup that grains in different orientations obey better, if there is one.

    ``model`` is their own master, folded by the class of this name.
    """
    power = some.folding(view, model.laue).shared_power(some.means.rows, pooled=True)[0, 0]
    rows = _unexplained(view, regressed(view, model, some))
    rest = some._replace(means=some.means._replace(rows=rows))
    # A detector's faults have a direction, so between two grains they can pass for a main axis
    tried = [each for each in _maximal_subgroups(name) if len(rows) >= ENOUGH or each[0] == "m-3"]
    found = [_tested(view, rest, *each) for each in tried]
    found = [s for s in found if s.power > max(_SIGNIFICANT * s.error, _LEAST_SHARE * power)]
    return max(found, key=lambda subgroup: subgroup.power, default=None)
