"""How a camera departs from a flat screen of square pixels."""

from typing import NamedTuple

import numpy as np

_ITERATIONS = 5  # A distortion is slight, so its inverse is soon a fixed point
_FARTHEST = 2.0  # Half widths from the middle, beyond which the radial distortion stays as it is


class Distortion(NamedTuple):
    """Oblong pixels, and a lens's radial distortion about the middle of the pattern."""

    oblong: float = 0.0  # A pixel's height over its width, less 1
    radial: float = 0.0  # A pixel at r half widths shows what belongs at r (1 + radial r²)

    @staticmethod
    def flows(places: np.ndarray, width: int) -> np.ndarray:
        """Return the derivatives (2, 2, ...) of x and y (2, ...) by each of the two fields.

        They are in the pixels of a detector of this width, from its middle.
        """
        x, y = places
        squares = np.minimum((x * x + y * y) / (width / 2) ** 2, _FARTHEST**2)
        return np.array([[0 * x, y], places * squares])

    def applied(self, places: np.ndarray, width: int) -> np.ndarray:
        """Return where a perfect detector would show what these places (2, ...) show."""
        return places + np.tensordot(self, self.flows(places, width), 1)

    def undone(self, places: np.ndarray, width: int) -> np.ndarray:
        """Return the inverse of :meth:`applied`. Places far off the detector stay off it."""
        source, stretch = places, np.reshape([0, self.oblong], (2, *[1] * (places.ndim - 1)))
        for _ in range(_ITERATIONS if any(self) else 0):
            squares = np.minimum(np.sum(source**2, axis=0) / (width / 2) ** 2, _FARTHEST**2)
            source = places / (1 + stretch + self.radial * squares)
        return source


NO_DISTORTION = Distortion()
