"""The judge's rules, on small tables of evidence."""

import numpy as np
import pytest

import orix_quasi as oq
from orix_quasi.pattern_symmetry._evidence import Code, Evidence, joined, pick
from orix_quasi.pattern_symmetry._grains import _isolated
from orix_quasi.pattern_symmetry._judge import judge
from orix_quasi.pattern_symmetry.phason._model import phason_model, size_of
from orix_quasi.pattern_symmetry.phason._pooling import ruled_out
from orix_quasi.symmetry._subgroups import subgroups


@pytest.fixture(scope="module")
def model():
    return phason_model(oq.get_phase("icosahedral"))


@pytest.fixture
def table(model, rng):
    def make(count, strain, error, code=Code.UNPROVEN, agreement=0.7):
        """Return grains that have a strain in random variants, with noise of that size."""
        if isinstance(strain, str):
            strain = next(a.variants[0] for a in model.approximants if a.name == strain)
        evidence = Evidence.blank(count, 9)
        evidence.code[:], evidence.agreement[:] = code, agreement
        evidence.strain[:] = model.turns[rng.integers(60, size=count)] @ (strain * np.ones(9))
        evidence.strain[:] += rng.normal(0, error / 3**0.5, (count, 9))
        evidence.covariance[:] = error**2 / 3 * np.eye(9)
        return evidence

    return make


def judged(model, *tables):
    return judge(joined(*tables), model.group, model)


@pytest.mark.parametrize(
    ("strain", "error", "code", "expected", "name"),
    [
        (0, 0.03, Code.UNPROVEN, Code.CONFIRMED, ""),
        (0, 0.2, Code.UNPROVEN, Code.UNPROVEN, ""),  # It could not have seen a 1/1 approximant
        (np.nan, 0.03, Code.UNPROVEN, Code.UNPROVEN, ""),
        (0, 0.03, Code.NOISE, Code.NOISE, ""),
        (0, 0.03, Code.LOWER, Code.LOWER, ""),
        ("1/1", 0.03, Code.REFUTED, Code.REFUTED, ""),
        ("1/1", 0.06, Code.NOISE, Code.LOWER, "1/1"),
        ("2/1", 0.03, Code.CONFIRMED, Code.LOWER, "2/1"),
        ("3/2", 0.008, Code.CONFIRMED, Code.STRAINED, "3/2"),
    ],
)
def test_one_grain(model, table, strain, error, code, expected, name):
    verdicts = judged(model, table(1, strain, error, code))
    assert (verdicts.code[0], verdicts.approximant[0]) == (expected, name)


def test_a_strain_keeps_its_own_subgroup_and_a_small_one_is_no_crystal(model, table):
    along_x = np.outer([1, 0, 0], model.approximants[0].variants[0].reshape(3, 3)[0]).ravel()
    along_x /= size_of(along_x)
    large = judged(model, table(3, "2/1", 0.02), table(3, 0.1 * along_x, 0.01))
    names = [subgroups(model.group).setting(i).laue.name for i in large.subgroup[:3]]
    assert names == ["m-3"] * 3 and (large.code == Code.LOWER).all()
    assert list(large.approximant) == ["2/1"] * 3 + [""] * 3
    assert np.allclose(large.strain[3:], 0.1, rtol=0.1)
    small = judged(model, table(3, 0.015 * along_x, 0.002), table(3, 0.04 * along_x, 0.002))
    assert list(small.code) == [Code.CONFIRMED] * 3 + [Code.STRAINED] * 3


def test_a_lower_grain_without_a_strain_needs_company(model, table):
    good, lower = table(8, 0, 0.03), table(6, 0, 0.03, Code.LOWER)
    assert judged(model, good, pick(lower, slice(1))).code[-1] == Code.UNCLEAR
    assert (judged(model, good, lower).code[8:] == Code.LOWER).all()


def test_weak_grains_are_pooled(model, table):
    evidence = table(16, "3/2", 0.025)
    verdicts = judged(model, evidence)
    assert np.mean(verdicts.strain > 3 * verdicts.error) > 0.8
    assert np.median(verdicts.strain) == pytest.approx(0.034, rel=0.2)
    assert "3/2" not in ruled_out(model, evidence.strain, evidence.covariance)


def test_unstrained_grains_stay_so_beside_an_approximant(model, table):
    evidence = table(300, 0, 0.04)
    verdicts = pick(judged(model, evidence, table(100, "1/1", 0.04)), slice(300))
    assert (verdicts.code == Code.CONFIRMED).all() and (verdicts.strain < 2 * verdicts.error).all()
    assert ruled_out(model, evidence.strain, evidence.covariance) == ["1/1", "2/1", "3/2"]
    assert ruled_out(model, *table(1, 0, 0.1)[-2:]) == ["1/1"]


@pytest.mark.parametrize("strain", ["1/1", "2/1"])
def test_less_evidence_never_confirms_what_more_fails(model, table, rng, strain):
    evidence = table(20, strain, 0.04, Code.CONFIRMED)
    assert judged(model, evidence).has_failed.all()
    for kept in (2, 10):
        partial = pick(evidence, rng.permutation(20))
        partial.strain[kept:] = np.nan
        verdicts = judged(model, partial)
        assert Code.CONFIRMED not in verdicts.code and not verdicts.has_failed[kept:].any()


def test_a_single_pattern_that_fails_alone_is_a_fluke():
    places, failed = np.indices((7, 7)).reshape(2, -1).T * 1.0, np.zeros((7, 7), dtype=bool)
    failed[1, 1] = failed[:, 5] = True
    flukes = _isolated(places, failed.ravel()).reshape(7, 7)
    assert flukes[1, 1] and not flukes[1:-1, 5].any() and not flukes[~failed].any()


@pytest.mark.parametrize(
    ("strain", "ratio", "expected"),
    [(0, 0.7, Code.UNCLEAR), (0, 0.3, Code.LOWER), ("1/1", 0.7, Code.LOWER)],
)
def test_uneven_blur_excuses_only_a_slight_loss_without_a_strain(
    model, table, strain, ratio, expected
):
    evidence = table(2, strain, 0.08, Code.LOWER)
    evidence.ratio[:], evidence.promised[:] = ratio, 0.8
    assert (judged(model, evidence).code == Code.LOWER).all()
    assert (judge(evidence, model.group, model, is_uneven=True).code == expected).all()
