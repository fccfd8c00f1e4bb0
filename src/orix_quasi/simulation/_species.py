"""How one kind of atom scatters, absorbs and sends electrons back."""

from functools import lru_cache
from typing import NamedTuple

import gemmi
import numpy as np

from orix_quasi.crystallography._scattering import scattering_factor

# Debye-Waller factor in Å² of an atom without one: amid those of metals at room temperature
DEFAULT_B = 0.6
# Scattering factors are interpolated between these values of 1/d, in 1/Å
_NODES = np.concatenate([np.linspace(0, 4, 201), np.geomspace(4.1, 60, 60)])


@lru_cache(maxsize=128)
def _factors(symbol: str) -> np.ndarray:
    return np.asarray(scattering_factor(symbol, _NODES))


class Species(NamedTuple):
    """An element with its Debye-Waller factor B in Å². Lengths are 1/d in 1/Å."""

    symbol: str
    b_factor: float

    def damping(self, lengths: np.ndarray) -> np.ndarray:
        """Return the Debye-Waller factor of an amplitude."""
        return np.exp(-self.b_factor / 4 * lengths**2)

    def _at_rest(self, lengths: np.ndarray) -> np.ndarray:
        return np.interp(lengths, _NODES, _factors(self.symbol))

    def elastic(self, lengths: np.ndarray) -> np.ndarray:
        """Return the scattering factor in Å, for electrons of the rest mass."""
        return self._at_rest(lengths) * self.damping(lengths)

    def source(self, lengths: np.ndarray) -> np.ndarray:
        """Return the transform of the atom's power to backscatter, which goes as Z²."""
        return gemmi.Element(self.symbol).atomic_number ** 2 * self.damping(lengths)

    def absorptive(self, lengths: np.ndarray) -> np.ndarray:
        """Return the absorptive factor over the wavelength, in Å/Å, for the rest mass.

        It is the thermal diffuse scattering of independently vibrating atoms: half the
        integral over the plane of f(q) f(g - q) [D(g) - D(q) D(g - q)], D being the damping.
        """
        g = np.linspace(0, max(lengths.max(initial=0), 1), 25)[:, None, None]
        radius, angle = np.geomspace(0.01, 40, 120)[:, None], (np.arange(12) + 0.5) * np.pi / 24
        # About the midpoint of g, a quadrant holds a quarter of the integral
        x, y = radius * np.cos(angle), radius * np.sin(angle)
        first, second = np.hypot(x + g / 2, y), np.hypot(x - g / 2, y)
        lost = self.damping(g) - self.damping(first) * self.damping(second)
        rings = np.mean(self._at_rest(first) * self._at_rest(second) * lost * radius**2, axis=-1)
        return np.interp(lengths, g.ravel(), np.pi * np.trapezoid(rings, np.log(radius.ravel())))
