"""The Fourier coefficients of a structure, whether periodic or not.

A structure gives, for each species, its atoms' sum of waves per volume at any
reflection. Everything after that is the same for crystals and quasicrystals.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from orix_quasi.simulation._species import Species

# Volume per atom in Å³ where a phase has no scale: that of aluminium, with a = 4.05 Å
ATOMIC_VOLUME = 4.05**3 / 4
# A large cell is searched only so far that it has about this many reflections
_MOST_REFLECTIONS = 60_000


class Structure(Protocol):
    """Atoms in space, seen through their reflections."""

    reciprocal: np.ndarray  # (n, 3), in 1/Å
    has_scale: bool  # False if a usual density stands in for the true one
    parts: tuple[object, ...]  # Arrays and numbers that define it

    def reflections(self, reach: float) -> np.ndarray:
        """Return the indices (k, n) of the reflections up to a length in 1/Å, without zero."""

    def waves(self, indices: np.ndarray) -> dict[Species, np.ndarray]:
        """Return each species' sum of exp(2πi g·r) per Å³, at reflections (k, n)."""


class Coefficients(NamedTuple):
    """Reflections and their complex coefficients, for electrons of the rest mass."""

    indices: np.ndarray  # (k, n)
    vectors: np.ndarray  # (k, 3), in 1/Å
    potential: np.ndarray  # U, in 1/Å²
    source: np.ndarray  # S, of the density of Z²


def weigh(
    waves: dict[Species, np.ndarray],
    lengths: np.ndarray,
    factor: Callable[[Species, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return the sum of the species' waves, each times its factor at these lengths, over π."""
    return np.sum([w * factor(species, lengths) for species, w in waves.items()], axis=0) / np.pi


def coefficients(structure: Structure, indices: np.ndarray) -> Coefficients:
    """Return a structure's coefficients at reflections (k, n)."""
    vectors, waves = indices @ structure.reciprocal, structure.waves(indices)
    lengths = np.linalg.norm(vectors, axis=1)
    potential, source = (weigh(waves, lengths, f) for f in (Species.elastic, Species.source))
    return Coefficients(indices, vectors, potential, source)


def useful_reach(structure: Structure, reach: float) -> float:
    """Return a length in 1/Å, shortened for a large cell, whose far reflections are weak."""
    count = max(len(structure.reflections(0.5)), 1)
    return min(reach, max(0.5 * (_MOST_REFLECTIONS / count) ** (1 / 3), 0.7))
