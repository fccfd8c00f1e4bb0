import numpy as np
import pytest
import reference as ref
from orix.crystal_map import CrystalMap, PhaseList
from orix.quaternion import Orientation
from orix.vector import Vector3d

import orix_quasi as oq

FIVE, TWO = ref.poles([[1, ref.TAU, 0]], "532"), ref.poles([[1, 0, 0]], "532")
_POLAR = np.arctan(2)


@pytest.mark.parametrize(
    ("setting", "five_folds", "two_fold"),
    [
        ("mtex", [[1 / ref.TAU, 0, 1]], [1, 0, 0]),
        ("emsoft", [[0, 0, 1], [np.sin(_POLAR), 0, np.cos(_POLAR)]], [0, 1, 0]),
        ("approximant", [[1, ref.TAU, 0]], [0, 0, 1]),
        ("approximant-rotated", [[ref.TAU, 1, 0]], [0, 0, 1]),
    ],
)
def test_their_axes_become_ours(setting, five_folds, two_fold, rng):
    theirs = ref.random_rotations(5, rng)
    ours = oq.from_setting(theirs, setting)
    for axis, family in [*((f, FIVE) for f in five_folds), (two_fold, TWO)]:
        moved = ours * (~theirs * Vector3d(axis).unit)
        np.testing.assert_allclose(np.abs(moved.data @ family.T).max(axis=1), 1)
    assert ref.error(oq.to_setting(ours, setting), theirs, "1").max() < 1e-5


def test_m3m_loses_a_quarter_turn(rng):
    cubic = oq.get_point_group("432")
    o = ref.random_rotations(1, rng)
    with pytest.warns(UserWarning, match="44.5°"):
        converted = oq.from_setting(Orientation(cubic * o, cubic), "approximant")
    errors = np.sort(ref.error(converted, o, "532"))
    np.testing.assert_allclose(errors, [0] * 12 + [44.48] * 12, atol=0.01)


def test_map_keeps_its_other_phases(ico, rng):
    phases = PhaseList([ref.cubic("al", 225), ref.cubic("alpha", 200, color="r")], ids=[1, 4])
    xmap = CrystalMap(
        ref.random_rotations(4, rng),
        np.array([1, 4, -1, 4]),
        phase_list=phases,
        prop={"iq": np.arange(4)},
    )
    new = oq.map_from_setting(xmap, "approximant-rotated", ico, phase_id=4)
    assert new.phases.names == [
        "not_indexed",
        "al",
        "i-TiZrNi",
    ] and new.iq.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(
        ref.error(new.rotations, xmap.rotations, "1"), [0, 90, 0, 90], atol=1e-5
    )
    with pytest.raises(ValueError, match=r"one of the map's \[1, 4\]"):
        oq.map_from_setting(xmap, "mtex", ico)
