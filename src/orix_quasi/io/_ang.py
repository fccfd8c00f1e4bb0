"""Writing a map as an .ang file, through orix."""

from pathlib import Path

import numpy as np
from orix.crystal_map import CrystalMap
from orix.io.plugins import ang

from orix_quasi._grid import find_grid, unit_ratio
from orix_quasi._orix._maps import (
    all_phase_ids,
    all_properties,
    all_rotations,
    coordinates,
    lay_along_x,
    make_map,
)
from orix_quasi.crystallography._serialize import has_custom_group
from orix_quasi.io._text import ascii_names


def check_writable(phases: dict, x: np.ndarray, y: np.ndarray) -> None:
    """Refuse what the format cannot hold."""
    grid = find_grid(x, y)
    if (
        grid is None
        or len(x) < 4
        or not np.array_equal(grid.point_image().ravel(), np.arange(len(x)))
    ):
        raise ValueError(
            "An .ang file needs a full rectangular grid of four points or more; save as .h5"
        )
    for phase in phases.values():
        if has_custom_group(phase):
            raise ValueError(
                f"An .ang file cannot name the point group of {phase.name!r}; save as .h5"
            )


def write_ang(path: Path, xmap: CrystalMap) -> None:
    """Write a map with its confidence as CI, its pq as IQ, and lengths in µm."""
    x, y = coordinates(xmap)
    phases = {i: phase.deepcopy() for i, phase in xmap.phases}
    check_writable(phases, x, y)
    # The file holds the rectangle around the points in the data
    kept = xmap.is_in_data
    shown = np.all([(c >= c[kept].min()) & (c <= c[kept].max()) for c in (x, y)], axis=0)
    check_writable(phases, x[shown], y[shown])
    # orix's reader finds keywords anywhere in a line, and needs a letter first
    for i, name in ascii_names({i: p.name.replace("#", " ") for i, p in phases.items()}).items():
        phases[i].name = name if i == -1 or name[:1].isalnum() else f"phase {name}".strip()
    scale = unit_ratio(str(xmap.scan_unit), "um") or 1.0
    plain = make_map(
        all_rotations(xmap),
        np.where(kept, all_phase_ids(xmap), -1),
        phases,
        x=(x - x.min()) * scale,
        y=(y - y.min()) * scale,
        prop=all_properties(xmap),
        is_in_data=shown,
    )
    if plain.dx == 0:  # orix writes a line scan along x
        lay_along_x(plain)
    names = {"image_quality_prop": "pq", "confidence_index_prop": "confidence"}
    ang.file_writer(str(path), plain, **{k: name for k, name in names.items() if name in xmap.prop})
