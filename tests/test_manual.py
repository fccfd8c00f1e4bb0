"""The Python code in the README and on the manual's first page runs."""

import re
from pathlib import Path

import pytest

import orix_quasi as oq

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["README.md", "docs/getting_started.md", "docs/analysis.md"])
def test_code_runs(page, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks), names)
    assert names["xmap"].all_indexed
    assert names["xmap"]["i-AlCuFe"].orientations.symmetry.name == "m-3-5"


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"^   (\w+)$", (ROOT / "docs/api.rst").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(oq.__all__)
