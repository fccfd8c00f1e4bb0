"""Periodic phases from CIF files, through orix."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

from orix.crystal_map import Phase

from orix_quasi.crystallography._phase_symmetry import laue_matrices

# diffpy adds 1000 to these numbers for the setting on rhombohedral axes
_RHOMBOHEDRAL = (146, 148, 155, 160, 161, 166, 167)


def _through_orix(text: str) -> Phase:
    with tempfile.TemporaryDirectory() as folder:
        # The CIF parser reads only plain ASCII
        plain = Path(folder) / "phase.cif"
        plain.write_bytes(text.encode("ascii", errors="replace"))
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                phase = Phase.from_cif(plain)
        except Exception as error:  # Its errors have no common class
            raise ValueError(
                f"not a CIF file that orix can read: {' '.join(str(error).split())[:200]}"
            ) from None
    if phase.point_group is None:
        raise ValueError("the CIF file has no space group that orix knows")
    return phase


def parse_cif(text: str, name: str) -> Phase:
    """Return the phase of a CIF file's text."""
    phase = _through_orix(text)
    number = phase.space_group.number % 1000
    if number in _RHOMBOHEDRAL:
        # A symbol or number names either setting, and only the cell tells which
        number += 0 if phase.is_hexagonal else 1000
        if number != phase.space_group.number:
            text = re.sub(r"(?im)^[ \t]*_space_group_IT_number\s+\S+", "", text)
            text = re.sub(r"(?im)^[ \t]*data_\S*", rf"\g<0>\n_space_group_IT_number {number}", text)
            phase = _through_orix(text)
    phase.name = name
    laue_matrices(phase)  # Refuses a cell that does not fit the space group
    return phase
