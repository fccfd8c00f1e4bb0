"""Reflections with n indices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import Phase
from orix.quaternion import Symmetry
from orix.vector import Miller, Vector3d

from orix_quasi._orix._objects import replace_data
from orix_quasi.crystallography import _icosahedral as ico
from orix_quasi.crystallography._families import orbits
from orix_quasi.crystallography._frame import Frame, frame_of, is_on_lattice
from orix_quasi.crystallography._indices import (
    as_indices,
    first_occurrences,
    representatives,
)
from orix_quasi.crystallography._module import TYPING_ERROR
from orix_quasi.crystallography._phase_symmetry import point_group_of
from orix_quasi.symmetry._algebra import operation_matrices
from orix_quasi.symmetry._misorientation import into_sector


class FrameMiller(Miller):
    """Scattering vectors given by n integer indices on a phase's frame.

    Use it as orix's ``Miller``. ``data`` holds the Cartesian vectors in 1/Å.
    A vector that a rotation has moved off the reflections keeps its phase and
    ``data``, but has no ``indices``.

    Parameters
    ----------
    indices
        Integers of shape (..., n).
    phase
        A :class:`QuasiPhase`, or a periodic phase, for which the indices are
        hkl or, if it is hexagonal, hkil.
    xyz
        Cartesian vectors (..., 3), taken as they are in place of indices. To
        index measured vectors, use :meth:`from_xyz`.

    Examples
    --------
    >>> phase = oq.QuasiPhase.icosahedral("i-TiZrNi")
    >>> g = oq.FrameMiller([[1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]], phase)
    >>> g.multiplicity
    array([12, 30])
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        """Return a plain vector where orix builds one as ``type(self)(data)``."""
        if (
            len(args) == 1
            and not kwargs
            and np.shape(getattr(args[0], "data", args[0]))[-1:] == (3,)
        ):
            return Vector3d(args[0])
        return super().__new__(cls)

    def __init__(
        self,
        indices: ArrayLike | None = None,
        phase: Phase | None = None,
        *,
        xyz: ArrayLike | None = None,
    ) -> None:
        if not isinstance(phase, Phase):
            raise TypeError(f"FrameMiller needs a phase, not {type(phase).__name__}")
        if phase.point_group is None:
            raise ValueError(f"Phase {phase.name!r} has no point group")
        if (indices is None) == (xyz is None):
            raise ValueError("Give either indices or xyz")
        self._indices: np.ndarray | None = None
        if indices is None:
            self._frame = frame_of(phase)
        else:
            self._frame = frame_of(phase, as_indices(indices, None).shape[-1])
            self._indices = np.atleast_2d(as_indices(indices, self._frame.size))
            xyz = self._indices @ self._frame.reciprocal
        super().__init__(xyz=np.asarray(xyz, dtype=float), phase=phase)

    @classmethod
    def from_xyz(
        cls,
        xyz: ArrayLike | Vector3d,
        phase: Phase,
        *,
        tolerance: float | None = None,
        max_perpendicular: float | None = None,
    ) -> FrameMiller:
        """Index approximate scattering vectors.

        This solves the equations of the appendix of Morawiec (2023), for any
        frame, with two filters: the distance to the reflection, and the
        reflection's perpendicular component.

        Parameters
        ----------
        xyz
            Cartesian crystal coordinates, shape (..., 3), in 1/Å.
        phase
            The phase whose frame to use.
        tolerance, max_perpendicular
            The two filters, in 1/Å; see :meth:`Frame.find_indices`, which also
            gives results for a set of which only some can be indexed.

        Returns
        -------
        FrameMiller
            The exact reflections, of shape (...).

        Raises
        ------
        ValueError
            If no reflection fits a vector, or if several do.

        Examples
        --------
        >>> phase = oq.QuasiPhase.icosahedral("i-TiZrNi")
        >>> oq.FrameMiller.from_xyz([[-0.96, 0.58, 1.63]], phase).indices
        array([[ 0, -1,  0, -1,  0,  0]])
        """
        vectors = np.atleast_2d(xyz.data if isinstance(xyz, Vector3d) else xyz)
        indices, counts = frame_of(phase).find_indices(vectors, tolerance, max_perpendicular)
        if (counts != 1).any():
            first = tuple(int(i) for i in np.argwhere(counts != 1)[0])
            cause = (
                f"is ambiguous: {counts[first]} reflections fit. Lower"
                if counts[first]
                else "is near no reflection. Check the frame's scale, or raise"
            )
            raise ValueError(
                f"Cannot index {np.sum(counts != 1)} of {counts.size} vectors. "
                f"{vectors[first]}, at {first}, {cause} tolerance or max_perpendicular"
            )
        return cls(indices, phase)

    @property
    def frame(self) -> Frame:
        """Return the frame that the indices refer to."""
        return self._frame

    def _known_indices(self) -> np.ndarray | None:
        """Return the indices, or None unless every vector is a reflection."""
        module = self._frame._module
        if self._indices is None or not np.allclose(
            self._indices @ module.reciprocal,
            self.data,
            rtol=1e-9,
            atol=1e-9 * module.unit,
        ):
            found, counts = module.find(self.data.reshape(-1, 3), TYPING_ERROR * module.unit)
            found = found.reshape(*self.shape, self._frame.size)
            self._indices = found if (counts == 1).all() else None
        return self._indices

    @property
    def indices(self) -> np.ndarray:
        """Return the integer indices, shape (..., n)."""
        indices = self._known_indices()
        if indices is None:
            raise ValueError(
                "These vectors are not reflections of the phase, as after a rotation or "
                "scaling. Use .data, or FrameMiller.from_xyz with a tolerance"
            )
        return indices.copy()

    coordinates = indices

    @property
    def hkl(self) -> np.ndarray:
        """Return the Miller indices, shape (..., 3), if the phase is periodic."""
        self._require_lattice()
        return super().hkl

    @property
    def uvw(self) -> np.ndarray:
        """Return the direct indices, shape (..., 3), if the phase is periodic."""
        self._require_lattice()
        return super().uvw

    def _require_lattice(self) -> None:
        if not is_on_lattice(self._frame, self.phase):
            raise AttributeError("The frame is not that of the phase's lattice; use .indices")

    @property
    def dspacing(self) -> np.ndarray:
        """Return the spacings, shape (...), in Å."""
        with np.errstate(divide="ignore"):
            return 1 / self.norm

    @property
    def perpendicular_component(self) -> np.ndarray:
        """Return the vectors in perpendicular space, shape (..., p), in 1/Å.

        The shorter it is, the stronger a reflection tends to be.
        """
        return self.indices @ self._frame.perpendicular

    @property
    def cahn_nm(self) -> np.ndarray:
        """Return Cahn's N and M of icosahedral reflections, shape (..., 2).

        For a face-centred phase they refer, as is customary, to the primitive
        cell of half the edge, so that superlattice reflections have odd N.
        """
        nm = ico.cahn_nm(self.indices, ico.identify(self._frame.reciprocal))
        if self._frame.centering != "F":
            return nm
        if (nm % 4).any():
            raise ValueError("A face-centred lattice has indices all even or all odd")
        return nm // 4

    @property
    def multiplicity(self) -> np.ndarray:
        """Return the number of distinct equivalents of each vector, shape (...)."""
        keys = self.reshape(-1)._equivalents()._keys()
        fixed = (keys == keys[:, :1]).all(axis=-1).sum(axis=1)
        return (keys.shape[1] // fixed).reshape(self.shape)

    def __repr__(self) -> str:
        indices = self._known_indices()
        kind, values = ("xyz", self.data) if indices is None else ("indices", indices)
        return (
            f"FrameMiller {self.shape}, point group {self.phase.point_group.name}, {kind}\n"
            + np.array_str(values, precision=4, suppress_small=True)
        )

    def _equivalents(self) -> FrameMiller:
        """Return the images (k, g) of k vectors, by integer matrices if they have indices."""
        group, indices = point_group_of(self.phase), self._known_indices()
        if indices is None:
            return self._with(np.einsum("gij,kj->kgi", operation_matrices(group), self.data))
        return self._from_indices(orbits(self._frame, indices, self._frame.integer_matrices(group)))

    def _keys(self) -> np.ndarray:
        """Return integers (..., n) or (..., 3) that are equal for equal vectors."""
        if self._indices is not None:
            return self._frame._module.canonical(self._indices)
        # The offset keeps round values clear of the rounding's edges
        return np.floor(self.data / (self.norm.max(initial=0) or 1) * 1e8 + 0.318).astype(np.int64)

    def _with(self, data: np.ndarray, indices: np.ndarray | None = None) -> FrameMiller:
        new = object.__new__(type(self))
        new.__dict__.update(self.__dict__)
        replace_data(new, np.array(data, dtype=float, ndmin=2))
        new._indices = None if indices is None else np.array(indices, ndmin=2)
        return new

    def _from_indices(self, indices: np.ndarray) -> FrameMiller:
        return self._with(indices @ self._frame.reciprocal, indices)

    def _rearranged(self, move: Callable[[np.ndarray], np.ndarray]) -> FrameMiller:
        """Apply a function of arrays of this shape to the vectors and indices."""
        where = move(np.arange(self.size).reshape(self.shape))
        indices = self._indices
        if indices is not None:
            indices = indices.reshape(-1, self._frame.size)[where]
        return self._with(self.data.reshape(-1, 3)[where], indices)

    def __getitem__(self, key: Any) -> FrameMiller:
        return self._rearranged(lambda a: a[key])

    def reshape(self, *shape: Any) -> FrameMiller:
        """Return the vectors in a new shape."""
        return self._rearranged(lambda a: a.reshape(*shape))

    def flatten(self) -> FrameMiller:
        """Return the vectors in one dimension, first axis fastest as in orix."""
        return self._rearranged(lambda a: a.ravel(order="F"))

    def squeeze(self) -> FrameMiller:
        """Return the vectors without dimensions of length one."""
        return self._rearranged(np.squeeze)

    def transpose(self, *axes: Any) -> FrameMiller:
        """Return the vectors with their dimensions permuted."""
        return self._rearranged(lambda a: a.transpose(*axes))

    @classmethod
    def stack(cls, sequence: Sequence[FrameMiller]) -> FrameMiller:
        """Join sets of equal shape along a new last dimension."""
        for other in sequence:
            sequence[0]._compatible_with(other, raise_error=True)
        return sequence[0]._from_indices(np.stack([g.indices for g in sequence], axis=-2))

    def __neg__(self) -> FrameMiller:
        return self._with(-self.data, None if self._indices is None else -self._indices)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, FrameMiller) and self._compatible_with(other, raise_error=True):
            return self._with(self.data + other.data)
        return Vector3d(self.data) + other

    def __sub__(self, other: Any) -> Any:
        return self + -other if isinstance(other, Vector3d) else Vector3d(self.data) - other

    def __mul__(self, other: Any) -> FrameMiller:
        return self._with((Vector3d(self.data) * np.asarray(other, dtype=float)).data)

    __rmul__ = __mul__

    def _compatible_with(self, other: Any, raise_error: bool = False) -> bool:
        compatible = not isinstance(other, FrameMiller) or self._frame == other._frame
        if raise_error and not compatible:
            raise ValueError("The two sets of vectors must refer to the same frame")
        return compatible

    def cross(self, other: Vector3d | ArrayLike) -> Vector3d:
        """Return the cross products: the zone axes of pairs of reflections."""
        other = other if isinstance(other, Vector3d) else FrameMiller(other, self.phase)
        self._compatible_with(other, raise_error=True)
        return Vector3d(np.cross(self.data, other.data))

    def angle_with(
        self, other: Vector3d | ArrayLike, use_symmetry: bool = False, degrees: bool = False
    ) -> np.ndarray:
        """Return the angles to other vectors.

        Parameters
        ----------
        other
            Vectors, or plain indices, of a shape that broadcasts with this one.
        use_symmetry
            Whether to take, as orix does, each vector's smallest angle to any
            equivalent of any of the others. They may then have any shape.
        degrees
            Whether to return degrees instead of radians.
        """
        other = other if isinstance(other, Vector3d) else FrameMiller(other, self.phase)
        self._compatible_with(other, raise_error=True)
        mine, theirs = self.data, other.data
        if use_symmetry:
            images = point_group_of(self.phase).outer(Vector3d(theirs).unit).data.reshape(-1, 3)
            theirs = images[np.argmax(mine @ images.T, axis=-1)]
        sines = np.linalg.norm(np.cross(mine, theirs), axis=-1)
        angles = np.arctan2(sines, np.sum(mine * theirs, axis=-1))
        return np.rad2deg(angles) if degrees else angles

    def symmetrise(
        self,
        unique: bool = False,
        return_multiplicity: bool = False,
        return_index: bool = False,
    ) -> Any:
        """Return all equivalent reflections, family after family.

        Parameters
        ----------
        unique
            Whether to list each member of a family once.
        return_multiplicity
            Whether to return each family's size too. Needs ``unique``.
        return_index
            Whether to return, for each member, the position of its origin in
            the flattened vectors. Needs ``unique``.
        """
        if (return_multiplicity or return_index) and not unique:
            raise ValueError("return_multiplicity and return_index need unique=True")
        images = self.flatten()._equivalents()
        result, origin = images.reshape(-1), np.repeat(np.arange(self.size), images.shape[1])
        if unique:
            keep = first_occurrences(np.column_stack([origin, result._keys()]))
            result, origin = result[keep], origin[keep]
        extras = [np.bincount(origin)] * return_multiplicity + [origin] * return_index
        return (result, *extras) if extras else result

    def unique(self, use_symmetry: bool = False, return_index: bool = False) -> Any:
        """Return the distinct non-zero vectors, in order of appearance.

        Parameters
        ----------
        use_symmetry
            Whether to keep one reflection per family.
        return_index
            Whether to return their positions in the flattened vectors too.
        """
        flat = self.flatten()
        flat._known_indices()
        keys = representatives(flat._equivalents()._keys()) if use_symmetry else flat._keys()
        keep = first_occurrences(keys)
        keep = keep[keys[keep].any(axis=1)]
        return (flat[keep], keep) if return_index else flat[keep]

    def in_fundamental_sector(self, symmetry: Symmetry | None = None) -> FrameMiller:
        """Return the equivalents in a group's sector, by default the phase's."""
        return self._with(
            into_sector(self.data, point_group_of(self.phase) if symmetry is None else symmetry)
        )

    def round(self, max_index: int = 20) -> FrameMiller:
        """Return the vectors of the same directions with the smallest indices.

        Parameters
        ----------
        max_index
            Largest index, for vectors of a periodic phase that have none. Those
            of a quasicrystal need :meth:`from_xyz`.
        """
        if self._known_indices() is None and is_on_lattice(self._frame, self.phase):
            plain = Miller(hkl=self.hkl, phase=self.phase)
            return self._with(plain.round(max_index).data)
        divisors = np.gcd.reduce(self.indices, axis=-1, keepdims=True)
        return self._from_indices(self.indices // np.maximum(divisors, 1))

    @classmethod
    def from_min_dspacing(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a limit on spacing or indices alone leaves a dense set."""
        raise TypeError(
            "Reflections on a frame need a limit on their perpendicular component too. Use "
            "QuasiPhase.families(...).symmetrise(), or orix's Miller for a periodic phase"
        )

    from_highest_indices = from_min_dspacing

    def inflate(self, power: int | None = None) -> FrameMiller:
        """Return icosahedral reflections scaled by a power of τ, exactly.

        Parameters
        ----------
        power
            By default the smallest that keeps the lattice: 3 if it is
            primitive, 1 if it is centred.
        """
        if power is None:
            power = 3 if self._frame.centering == "P" else 1
        convention = ico.identify(self._frame.reciprocal)
        return self._from_indices(ico.scale_indices(self.indices, convention, convention, power))

    def deflate(self, power: int | None = None) -> FrameMiller:
        """Undo :meth:`inflate` with the same power."""
        if power is None:
            power = 3 if self._frame.centering == "P" else 1
        return self.inflate(-power)
