"""orix's stereographic axes, turned so that the sample lies as it does in a map.

orix always has X to the right. Turning the projection, rather than the vectors that this
package draws, keeps all that a user adds with orix's methods in agreement.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from orix.plot import StereographicPlot
from orix.projections import InverseStereographicProjection, StereographicProjection
from orix.vector import Vector3d


def _turned(vectors: Vector3d, angle: float) -> Vector3d:
    cos, sin = np.cos(angle), np.sin(angle)
    return Vector3d(vectors.data @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]))


class _TurnedProjection(StereographicProjection):
    def __init__(self, pole: int, angle: float) -> None:
        super().__init__(pole)
        self.angle = angle

    def vector2xy(self, v: Vector3d) -> tuple[np.ndarray, np.ndarray]:
        return super().vector2xy(_turned(v, self.angle))


class _TurnedInverse(InverseStereographicProjection):
    def __init__(self, pole: int, angle: float) -> None:
        super().__init__(pole)
        self.angle = angle

    def xy2vector(self, x: Any, y: Any) -> Vector3d:
        return _turned(super().xy2vector(x, y), -self.angle)


class _TurnedPlot(StereographicPlot):
    _angle = 0.0  # From the right to X, anticlockwise, in radians

    @property
    def _projection(self) -> StereographicProjection:
        return _TurnedProjection(self.pole, self._angle)

    def _set_label(self, x: float, y: float, label: str, **kwargs: Any) -> None:
        x, y, _ = _turned(Vector3d([x, y, 0]), self._angle).data[0]
        super()._set_label(x=x, y=y, label=label, **kwargs)

    @property
    def _inverse_projection(self) -> InverseStereographicProjection:
        return _TurnedInverse(self.pole, self._angle)

    def pole_density_function(self, *args: Any, **kwargs: Any) -> None:
        vectors = args[0] if len(args) == 1 else Vector3d.from_polar(*args)
        super().pole_density_function(_turned(vectors, self._angle), **kwargs)


def turn_stereogram(ax: Axes, angle: float) -> None:
    """Make orix's methods draw X at an angle in radians from the right, if the axes are orix's."""
    if isinstance(ax, StereographicPlot):
        ax.__class__ = _TurnedPlot
        ax._angle = angle
