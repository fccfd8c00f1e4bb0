"""A group's rotation axes, sorted into families of equivalent ones."""

from typing import NamedTuple

import numpy as np

from orix_quasi.symmetry import _algebra as alg


class AxisFamily(NamedTuple):
    """Equivalent rotation axes (k, 3), one sign each, with their fold and a label."""

    axes: np.ndarray
    fold: int
    label: str


def _place(axes: np.ndarray) -> tuple[float, str]:
    """Return a key by which to sort a family, and words for where it lies."""
    if np.abs(axes[:, 2]).max() < 1e-6:
        azimuth = (np.rad2deg(np.arctan2(axes[:, 1], axes[:, 0])).round(4) % 180).min()
        return azimuth, f"{azimuth:.4g}°"
    polar = np.rad2deg(np.arccos(min(np.abs(axes[:, 2]).max(), 1)))
    return polar - 90, "z" if polar < 0.01 else f"{polar:.4g}° from z"


def axis_families(matrices: np.ndarray) -> list[AxisFamily]:
    """Return the families of a group's axes, highest fold first.

    A family's label is its fold, such as "5-fold". If several have that fold, the
    azimuth from x tells them apart: "2-fold (0°)" and "2-fold (18°)" in 10/mmm.
    """
    axes, folds = alg.rotation_axes(matrices)
    equivalent = np.abs(np.einsum("gij,aj,bi->gab", matrices, axes, axes)).max(axis=0) > 1 - 1e-9
    found = [(int(folds[i]), axes[row]) for i, row in enumerate(equivalent) if row.argmax() == i]
    found.sort(key=lambda family: (-family[0], _place(family[1])[0]))
    counts = np.bincount([fold for fold, _ in found] or [0])
    return [
        AxisFamily(
            members, fold, f"{fold}-fold" + f" ({_place(members)[1]})" * int(counts[fold] > 1)
        )
        for fold, members in found
    ]
