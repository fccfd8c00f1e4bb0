"""A phase that is known only by its symmetry and its patterns."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import Phase
from orix.quaternion import Symmetry

from orix_quasi.symmetry._groups import as_point_group, get_point_group


class LearntPhase(Phase):
    """An orix phase with a master pattern, but no lattice constants and no reflectors.

    :func:`identify` learns one from patterns that match no known phase.
    :func:`index_patterns` maps it, and :func:`save` keeps it. Its ``structure`` is
    orix's placeholder, so Miller indices and spacings mean nothing for it.

    Parameters
    ----------
    name
        Name of the phase.
    point_group
        Its Laue group, periodic or not: a name that :func:`get_point_group` knows,
        an orix ``Symmetry``, or generating matrices of shape (k, 3, 3).
    master
        The upper and the lower hemisphere in the square Lambert projection, in
        the axes of the point group; shape (2, n, n).
    color
        A Matplotlib colour.

    Attributes
    ----------
    is_class_sure : bool
        False if the grains that it was learnt from left its point group in doubt.
        Its orientations then get a low confidence. Set it to True if you know the
        group to be right.
    """

    reflectors = None
    is_class_sure = True

    def __init__(
        self,
        name: str,
        point_group: Symmetry | ArrayLike | str,
        master: ArrayLike,
        *,
        color: str | None = None,
    ) -> None:
        if point_group is None:
            raise ValueError(f"Phase {name!r} needs a point group")
        super().__init__(name, point_group=as_point_group(point_group), color=color)
        self.master = master

    @property
    def master(self) -> np.ndarray:
        """Return or set the Lambert hemispheres: float32 of shape (2, n, n)."""
        return self._master

    @master.setter
    def master(self, value: ArrayLike) -> None:
        images, what = np.array(value, dtype=np.float32), f"The master pattern of {self.name!r}"
        if images.ndim != 3 or images.shape[:2] != (2, images.shape[2]):
            raise ValueError(f"{what} must have shape (2, n, n), not {images.shape}")
        if not (images.size and np.isfinite(images).all() and np.ptp(images) > 0):
            raise ValueError(f"{what} is blank or has values that are not finite")
        self._master = images


def learnt_phase(laue: str, master: np.ndarray, taken: list[str]) -> LearntPhase:
    """Return a phase that is named after its crystal system, and has none of some names."""
    name = stem = f"unknown {get_point_group(laue).system}"
    count = 1
    while name in taken:
        name = f"{stem} {(count := count + 1)}"
    return LearntPhase(name, laue, master / master.std())
