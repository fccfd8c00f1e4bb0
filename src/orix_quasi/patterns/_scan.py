"""A signal's patterns with their geometry and masks, as matching reads them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from orix.crystal_map import CrystalMap

from orix_quasi.maps._provenance import check_pixel_order, detector_of_map, provenance_of
from orix_quasi.patterns._batch import Batch
from orix_quasi.patterns._detector import with_some_centre
from orix_quasi.patterns._distortion import NO_DISTORTION, Distortion
from orix_quasi.patterns._layout import SIZE, layout_for
from orix_quasi.patterns._masks import SignalMask, resolve_navigation_mask, resolve_pixels
from orix_quasi.patterns._signal import detector_of, patterns_of, with_absent_points
from orix_quasi.patterns._streaming import spread, take
from orix_quasi.patterns._view import CorrectedPatterns, View

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

# A sample comes from a few stretches of the scan, so that little of a file is read
_STRETCHES, _STRETCH = 8, 512


class Scan:
    """Patterns ``data`` (..., H, W), with ``skip`` (...), ``mask`` (H, W) and a detector.

    ``outside`` is the mask without the bad pixels that were found.
    Making one checks all that an entry point is told about its patterns. Unless it
    ``needs_centre``, an unknown projection centre becomes kikuchipy's placeholder.
    """

    def __init__(
        self,
        signal: EBSD,
        detector: EBSDDetector | None = None,
        signal_mask: SignalMask = "auto",
        navigation_mask: ArrayLike | None = None,
        *,
        needs_centre: bool = True,
    ) -> None:
        self.data: Any = patterns_of(signal)
        if not needs_centre:
            detector = with_some_centre(
                getattr(signal, "detector", None) if detector is None else detector
            )
        self.signal, self.detector = signal, detector_of(signal, detector)
        self.pattern_bytes = self.data.shape[-1] * self.data.shape[-2] * self.data.itemsize
        self.skip = resolve_navigation_mask(with_absent_points(signal, navigation_mask), self.data)
        self.outside, self.mask = resolve_pixels(signal_mask, self.data, self.skip)
        self.asymmetry = 0.0  # Of the bands, which its views undo
        self.distortion = NO_DISTORTION

    @classmethod
    def of_map(
        cls,
        signal: EBSD,
        xmap: CrystalMap,
        detector: EBSDDetector | None = None,
        signal_mask: SignalMask = "auto",
        navigation_mask: ArrayLike | None = None,
    ) -> Scan:
        """Return the scan that a map is of, by default with the map's geometry and pixels."""
        patterns_of(signal)
        if not isinstance(xmap, CrystalMap):
            raise TypeError(f"Expected an orix CrystalMap, not {type(xmap).__name__}")
        check_pixel_order(xmap, signal)
        if detector is None:
            detector = detector_of_map(xmap, signal)
        stored = provenance_of(xmap).get("signal_mask")
        is_auto = isinstance(signal_mask, str) and signal_mask == "auto"
        if is_auto and stored is not None and stored.shape == signal.data.shape[-2:]:
            signal_mask = stored
        scan = cls(signal, detector, signal_mask, navigation_mask)
        return scan.replace(
            asymmetry=provenance_of(xmap).get("asymmetry", 0.0),
            distortion=Distortion(**provenance_of(xmap).get("distortion", {})),
        )

    def replace(self, **changes: Any) -> Scan:
        """Return a copy with other attributes, such as ``detector``, ``mask`` or ``skip``."""
        scan = object.__new__(Scan)
        vars(scan).update(vars(self), **changes)
        return scan

    def __getstate__(self) -> dict[str, Any]:
        # A HyperSpy signal cannot be pickled once it has been used, so it is made again
        manager = self.signal.axes_manager
        in_array_order = (*manager.navigation_axes[::-1], *manager.signal_axes[::-1])
        axes = [axis.get_axis_dictionary() for axis in in_array_order]
        return vars(self) | {"signal": (type(self.signal), self.signal.data, axes)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kind, data, axes = state["signal"]
        vars(self).update({"distortion": NO_DISTORTION} | state, signal=kind(data, axes=axes))

    @property
    def pc(self) -> np.ndarray:
        """Return every pattern's centre (..., 3)."""
        centres = np.reshape(np.asarray(self.detector.pc, dtype=float), (-1, 3))
        return np.broadcast_to(centres, (self.skip.size, 3)).reshape(*self.skip.shape, 3)

    def view(self, size: int = SIZE) -> View:
        """Return the view of patterns that are binned to about ``size`` pixels across."""
        layout = layout_for(self.data.shape[-2:], self.mask, size)
        return View.of(self.detector, layout, self.asymmetry, self.distortion)

    def read(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the patterns at flat positions, none skipped, and their centres."""
        centres = self.pc.reshape(-1, 3)[positions]
        return take(self.data, positions), np.zeros(len(positions), dtype=bool), centres

    def corrected(self, view: View, positions: np.ndarray) -> CorrectedPatterns:
        """Return the corrected patterns at flat positions."""
        return view.correct(Batch(view.layout), *self.read(positions))


def sample_of(positions: np.ndarray, count: int, stretches: int = _STRETCHES) -> np.ndarray:
    """Return about ``count`` of the positions, from all over a scan."""
    if len(positions) <= count:
        return positions
    parts = np.array_split(positions, stretches)
    middles = [part[max(len(part) - _STRETCH, 0) // 2 :][:_STRETCH] for part in parts]
    return np.concatenate([spread(part, -(-count // stretches)) for part in middles])
