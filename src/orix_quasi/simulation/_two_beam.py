"""Patterns in which each reflection diffracts as if it were alone."""

from typing import NamedTuple

import numpy as np

from orix_quasi.simulation._beam import mass_ratio
from orix_quasi.simulation._lambert import lambert_directions
from orix_quasi.simulation._structure_factors import (
    Coefficients,
    Structure,
    coefficients,
    useful_reach,
)
from orix_quasi.simulation._two_beam_kernels import add_bands

# The broadening of a band's edge by absorption and the finite depth, in 1/Å²
_BROADENING = 0.05
# Friedel pairs kept, and the longest reflection considered, in 1/Å
_MOST_BANDS, REACH = 750, 2.0


class TwoBeam(NamedTuple):
    """The strongest reflections, one of each Friedel pair."""

    vectors: np.ndarray  # (k, 3), in 1/Å
    moduli: np.ndarray  # |U| for the rest mass, in 1/Å²
    heights: np.ndarray  # Re(U S*)

    def intensity(self, directions: np.ndarray, wavelength: float) -> np.ndarray:
        """Return the intensity (...), less its mean, along unit vectors (..., 3).

        With x = |g|² ± 2 k·g, it is the sum of Re(U S*) x / (x² + |U|² + Γ²).
        A lone reflection has 4 |U|² there. Among many, its edge is sharper, and this
        form is closer to many-beam patterns, most of all for heavy atoms.
        """
        widths = (mass_ratio(wavelength) * self.moduli) ** 2 + _BROADENING**2
        squares = np.sum(self.vectors**2, axis=1)
        bands = np.column_stack([self.vectors * (2 / wavelength), squares, widths, self.heights])
        flat = directions.reshape(-1, 3)
        padded = np.zeros((3, -(-len(flat) // 16) * 16), dtype=np.float32)
        padded[:, : len(flat)] = flat.T
        values = np.empty(padded.shape[1], dtype=np.float32)
        add_bands(padded, np.ascontiguousarray(bands, dtype=np.float32), values)
        return values[: len(flat)].reshape(directions.shape[:-1])


def strongest_bands(found: Coefficients) -> TwoBeam:
    """Return the bands that add most contrast, in whole families."""
    heights = (found.potential * found.source.conj()).real
    leading = found.indices[np.arange(len(heights)), (found.indices != 0).argmax(axis=1)]
    sizes = np.abs(heights) * (leading > 0)
    if not sizes.max(initial=0) > 0:
        raise ValueError("The structure gives no reflection with any intensity")
    floor = np.sort(sizes)[-_MOST_BANDS - 1] * (1 + 1e-4) if len(sizes) > _MOST_BANDS else 0
    keep = sizes > max(floor, 1e-4 * sizes.max())
    return TwoBeam(found.vectors[keep], np.abs(found.potential[keep]), heights[keep] / sizes.max())


def two_beam(structure: Structure, reach: float = REACH) -> TwoBeam:
    """Return the strongest bands of a structure, up to a length in 1/Å."""
    indices = structure.reflections(useful_reach(structure, reach))
    if len(indices) == 0:
        raise ValueError(f"The structure has no reflection with a spacing above {1 / reach:g} Å")
    return strongest_bands(coefficients(structure, indices))


def two_beam_images(bands: TwoBeam, wavelength: float, size: int) -> np.ndarray:
    """Return the Lambert hemispheres (2, size, size) of a two-beam master."""
    upper = bands.intensity(lambert_directions(size), wavelength)
    return np.stack([upper, upper[::-1, ::-1]])
