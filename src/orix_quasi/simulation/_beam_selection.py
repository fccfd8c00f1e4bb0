"""Which reflections take part in a many-beam calculation, and how they couple."""

from typing import NamedTuple

import numpy as np

from orix_quasi.simulation._beam import mass_ratio
from orix_quasi.simulation._selection_kernels import choose_beams
from orix_quasi.simulation._species import Species
from orix_quasi.simulation._structure_factors import Coefficients, Structure, coefficients, weigh

MOST_REFLECTIONS = 2000
# A reflection weaker than this share of the strongest is no beam
_WEAKEST = 1e-3


class Couplings(NamedTuple):
    """Coefficients at the differences of p reflections, of which the first is zero."""

    vectors: np.ndarray  # (p, 3), in 1/Å
    table: np.ndarray  # (p, p): the row of ``values`` that belongs to g - h
    values: np.ndarray  # (u, 3): potential, absorption over the wavelength, and source

    def at(self, wavelength: float) -> "Couplings":
        """Return them for electrons of a wavelength in Å, with a mean source of 1."""
        ratio, mean = mass_ratio(wavelength), self.values[self.table[0, 0], 2].real
        return self._replace(values=self.values * [ratio, ratio**2 * wavelength, 1 / mean])


def strongest(found: Coefficients, most: int = MOST_REFLECTIONS) -> np.ndarray:
    """Return the indices (k, n) of the strongest reflections, in whole families."""
    sizes = np.abs(found.potential)
    floor = np.sort(sizes)[-most - 1] * (1 + 1e-6) if len(sizes) > most else 0
    return found.indices[sizes > max(floor, _WEAKEST * sizes.max(initial=0))]


def couplings(structure: Structure, indices: np.ndarray) -> Couplings:
    """Return the couplings of reflections (k, n) and the direct beam, real if they can be."""
    indices = np.concatenate([0 * indices[:1], indices])
    # As digits of one number, differences are quick to tell apart
    sides = 4 * np.abs(indices).max(axis=0) + 1
    codes = np.ravel_multi_index((indices + sides // 2).T, sides)
    differences = codes[:, None] - codes + codes[0]
    if np.prod(sides, dtype=float) < 4 * differences.size:
        seen = np.zeros(np.prod(sides), dtype=bool)
        seen[differences] = True
        distinct, table = np.flatnonzero(seen), (np.cumsum(seen, dtype=np.int32) - 1)[differences]
    else:
        distinct = np.unique(differences)
        table = np.searchsorted(distinct, differences).astype(np.int32)
    steps = np.column_stack(np.unravel_index(distinct, sides)) - sides // 2
    waves, lengths = structure.waves(steps), np.linalg.norm(steps @ structure.reciprocal, axis=1)
    factors = Species.elastic, Species.absorptive, Species.source
    values = np.column_stack([weigh(waves, lengths, factor) for factor in factors])
    if (np.abs(values.imag).max(axis=0) < 1e-4 * np.abs(values).max(axis=0)).all():
        values = values.real
    return Couplings(indices @ structure.reciprocal, table, values)


def couplings_within(structure: Structure, reach: float) -> Couplings:
    """Return the couplings of the strongest reflections up to a length in 1/Å."""
    indices = structure.reflections(reach)
    indices = strongest(coefficients(structure, indices)) if len(indices) else indices
    if len(indices) == 0:
        raise ValueError(f"The structure has no reflection with a spacing above {1 / reach:g} Å")
    return couplings(structure, indices)


class Beams(NamedTuple):
    """The N beams of each of k directions; the first is the direct one."""

    rows: np.ndarray  # (k, N), among the reflections
    deviations: np.ndarray  # (k, N): x = |g|² + 2 k·g, in 1/Å²


def select_beams(coupled: Couplings, wavevectors: np.ndarray, count: int) -> Beams:
    """Return the beams that are excited most, for wave vectors (k, 3) in 1/Å."""
    vectors, moduli = coupled.vectors, np.abs(coupled.values[coupled.table[:, 0], 0])
    reflections = np.array([*2 * vectors.T, np.sum(vectors**2, axis=1), moduli])
    rows = np.empty((len(wavevectors), min(count, len(vectors))), dtype=np.int64)
    choose_beams(reflections, wavevectors, np.empty(len(vectors)), rows)
    return Beams(rows, np.sum(vectors[rows] * (vectors[rows] + 2 * wavevectors[:, None]), axis=-1))
