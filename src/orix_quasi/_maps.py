"""Finding phases and points in a crystal map."""

import numpy as np
from orix.crystal_map import CrystalMap

from orix_quasi._orix._maps import _Properties  # noqa: F401  Pickled maps name it here


def single_phase_id(xmap: CrystalMap, phase: int | str | None) -> int:
    """Return the id of the phase of this id or name, by default the only one with points."""
    present = {int(i): xmap.phases[int(i)].name for i in np.unique(xmap.phase_id) if i != -1}
    matches = [i for i, name in present.items() if phase is None or phase in (i, name)]
    if len(matches) != 1:
        raise ValueError(
            f"Choose one of the phases that have points in the map, {present}, not {phase!r}"
        )
    return matches[0]


def ids_of_patterns(xmap: CrystalMap, count: int, what: str) -> np.ndarray:
    """Return the map's point for each of ``count`` patterns or sets of bands.

    They stand for all points, or, as in a cropped signal, for those in the data.
    """
    if count == xmap.is_in_data.size:
        return np.arange(count)
    if count != xmap.size:
        raise ValueError(f"The map has {xmap.size} points, but the {what} {count}")
    return xmap.id
