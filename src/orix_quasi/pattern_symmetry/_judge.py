"""The verdict on the grains of one phase, from a table of their evidence.

Indexing, ``check_symmetry`` and ``identify`` all come here. They differ in how much evidence they
gather, and evidence that is missing can only leave a grain undecided.
"""

import numpy as np

from orix_quasi.pattern_symmetry._evidence import Code, Evidence, Verdicts, put
from orix_quasi.pattern_symmetry._limits import LIMITS
from orix_quasi.pattern_symmetry.phason._model import NEGLIGIBLE, PhasonModel, error_of, size_of
from orix_quasi.pattern_symmetry.phason._pooling import SURE, pool
from orix_quasi.symmetry._subgroups import subgroups

# In units of a 1/1 approximant's strain: between 2/1 (0.38) and 3/2 (0.15). A quasicrystal may
# have been quenched with a smaller one, which is therefore not called a crystal's.
_CRYSTAL = 0.25
# In the same units: a strain and an error below this are about five standard deviations from 1/1
_POWER = 0.6
_OWN_EVIDENCE = 2.0  # A log likelihood ratio: two standard deviations
_FEW = 0.25  # A share of the grains
# On a detector of uneven sharpness, the rotations that pair its two ends fall to this ratio
_UNEVEN = 0.5
_KEPT = 0.3  # A subgroup keeps a strain that it changes by less than this share
# Of the way from the lower patterns' agreement outside their subgroup to the best inside it
_UNLIKE_LOWER = 0.6


def _subgroups_that_keep(model: PhasonModel, strain: np.ndarray) -> np.ndarray:
    """Return the position of the largest subgroup that keeps each strain (k, d), or -1."""
    members = subgroups(model.group).members
    orders = members.sum(axis=1)[:, None]
    changes = size_of(strain @ np.tensordot(members / orders, model.turns, 1) - strain)
    merits = np.where(changes < _KEPT * size_of(strain), orders - changes, 0)
    return np.vstack([np.zeros(len(strain)), merits]).argmax(axis=0) - 1


def _resembles_lower(evidence: Evidence, is_lower: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return which rows agree with themselves little better than a common kind of lower ones.

    Those may have the same subgroup, with the rotations that would give it away out of view.
    """
    orders = np.append(subgroups(group).members.sum(axis=1), 1)[evidence.subgroup]
    is_lower = is_lower & np.isfinite(evidence.ratio)
    is_alike = orders == np.bincount(orders[is_lower], minlength=1).argmax()
    is_lower = is_alike & (is_lower | (evidence.code == Code.UNCLEAR) & np.isfinite(evidence.ratio))
    decided = np.isin(evidence.code, (Code.CONFIRMED, Code.LOWER, Code.REFUTED, Code.UNPROVEN))
    if is_lower.sum() <= LIMITS.flukes * decided.sum():
        return np.zeros_like(is_lower)
    promised = evidence.promised[is_lower]
    span = np.median(evidence.ratio[is_lower] * promised), promised.max()
    return evidence.poorest < np.interp(_UNLIKE_LOWER, (0, 1), span)


def _weigh_strains(evidence: Evidence, model: PhasonModel, is_uneven: bool) -> Verdicts:
    code, subgroup = evidence.code.copy(), evidence.subgroup.copy()
    own = np.where((code == Code.REFUTED)[:, None], np.nan, evidence.strain)
    pooled = pool(model, own, evidence.covariance)
    is_crystal = pooled.sizes > _CRYSTAL * model.low_order
    crystal_chance = np.sum(pooled.chances * is_crystal, axis=1)
    unstrained = np.sum(pooled.chances * (pooled.sizes < NEGLIGIBLE * model.low_order), axis=1)

    has_power = np.maximum(size_of(own), error_of(evidence.covariance)) < _POWER * model.low_order
    is_low_order = pooled.sizes > _POWER * model.low_order
    low_order, less = (
        np.where(among, pooled.log_ratios, -np.inf).max(axis=1)
        for among in (is_low_order, ~is_low_order)
    )
    rules_out = less > low_order + _OWN_EVIDENCE
    code[(code == Code.UNPROVEN) & has_power & rules_out] = Code.CONFIRMED
    # An approximant's bands have moved. A few lower grains whose bands have not are a fault's work.
    is_unmoved = (code == Code.LOWER) & has_power & (unstrained > SURE)
    if is_unmoved.sum() < _FEW * has_power.sum():
        code[is_unmoved] = Code.UNCLEAR
    code[(code == Code.LOWER) & is_uneven & rules_out & (evidence.ratio > _UNEVEN)] = Code.UNCLEAR
    doubt = np.where(unstrained < 1 - SURE, Code.STRAINED, Code.UNPROVEN)
    code = np.where((code == Code.CONFIRMED) & (unstrained < SURE), doubt, code)

    # Other grains can back a grain's own evidence, but not stand in for it. Another crystal or an
    # overlap can feign a strain, though hardly an approximant's.
    is_backed = np.max(pooled.log_ratios * is_crystal, axis=1) > _OWN_EVIDENCE
    resembles = (code != Code.LOWER) & (evidence.agreement > LIMITS.holds)
    resembles &= (evidence.code != Code.CONFIRMED) | (not is_uneven)
    is_backed &= resembles | (pooled.approximant != "")
    lower = (crystal_chance > SURE) & is_backed
    # A view may show only a part of the subgroup that keeps the strain. But the atoms may also
    # halve it, as in a monoclinic approximant.
    members = np.pad(subgroups(model.group).members, ((0, 1), (0, 0)))
    kept = _subgroups_that_keep(model, pooled.ideal[lower])
    seen, whole = members[subgroup[lower]], members[kept]
    is_half = (seen <= whole).all(axis=1) & (2 * seen.sum(axis=1) == whole.sum(axis=1))
    code[lower], subgroup[lower] = Code.LOWER, np.where(is_half, subgroup[lower], kept)

    size = size_of(pooled.strain)
    error = np.where(np.isfinite(size), pooled.error, np.nan)
    return Verdicts(code, subgroup, *evidence[2:4], size, error, pooled.approximant, crystal_chance)


def judge(
    evidence: Evidence, group: np.ndarray, model: PhasonModel | None, *, is_uneven: bool = False
) -> Verdicts:
    """Return the verdicts on the rows of a table, for a Laue group's rotations (g, 3, 3).

    A pattern that disagrees with itself is lower or refuted. A quasicrystal, which has a ``model``,
    is also lower if it has a crystal's strain. It is confirmed only if it has no strain that
    matters, and would have shown that of a 1/1 approximant. A detector that ``is_uneven`` in
    sharpness can feign a lost symmetry or a strain, so there the two must not disagree.
    """
    if model is None:
        verdicts = Verdicts.blank(len(evidence.code))
        put(verdicts, slice(None), evidence[:4])
    else:
        verdicts = _weigh_strains(evidence, model, is_uneven)
    unexplained = (evidence.code == Code.LOWER) & (verdicts.crystal_chance < SURE)
    is_alike = _resembles_lower(evidence, unexplained, group)
    verdicts.code[is_alike & (verdicts.code == Code.CONFIRMED)] = Code.UNPROVEN
    return verdicts
