"""The subgroups that a learnt class is tested against."""

import pytest

from orix_quasi.indexing.discovery._lower_class import _maximal_subgroups


# The maximal subgroups of the Laue classes, up to conjugacy, with their indices: International
# Tables for Crystallography, volume A
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("m-3m", [("-3m", 4), ("4/mmm", 3), ("m-3", 2)]),
        ("m-3", [("-3", 4), ("mmm", 3)]),
        ("6/mmm", [("-3m", 2), ("-3m", 2), ("6/m", 2), ("mmm", 3)]),
        ("4/mmm", [("4/m", 2), ("mmm", 2), ("mmm", 2)]),
        ("mmm", [("2/m", 2)] * 3),
    ],
)
def test_each_maximal_subgroup_is_tried_once_in_all_its_variants(name, expected):
    assert sorted((lower, len(turns)) for lower, turns in _maximal_subgroups(name)) == expected
