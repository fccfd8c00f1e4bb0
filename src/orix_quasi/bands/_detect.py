"""From a kikuchipy signal to bands."""

from __future__ import annotations

import warnings
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from orix_quasi._grid import unit_ratio
from orix_quasi.bands import _geometry as geometry
from orix_quasi.bands import _pyebsdindex, _radon, _streaming
from orix_quasi.bands._bands import Bands
from orix_quasi.bands._phosphor import find_dead_corners, sample_positions
from orix_quasi.bands._radon_plan import MIN_SIZE, Plan, make_plan

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

MAX_DETECTED = 64
SignalMask = ArrayLike | Literal["auto", "circle"] | None


def patterns_of(signal: EBSD) -> Any:
    """Return a signal's NumPy or Dask array, of shape (..., H, W)."""
    if not hasattr(signal, "axes_manager"):
        raise TypeError(
            f"Expected a kikuchipy EBSD signal, not {type(signal).__name__}; "
            "see kikuchipy.signals.EBSD(array)"
        )
    data = signal.data
    if not 2 <= data.ndim <= 4 or data.size == 0 or data.dtype.kind not in "buif":
        raise ValueError(
            "The signal must hold real-valued patterns on at most two navigation axes, "
            f"but has shape {data.shape} and type {data.dtype}"
        )
    if min(data.shape[-2:]) < MIN_SIZE:
        raise ValueError(
            f"Patterns must be at least {MIN_SIZE} pixels each way, not {data.shape[-2:]}"
        )
    return data


def detector_of(signal: EBSD, detector: EBSDDetector | None) -> EBSDDetector:
    """Return the detector to use, once it is known to fit the signal."""
    shape = patterns_of(signal).shape
    chosen: Any = getattr(signal, "detector", None) if detector is None else detector
    geometry.check_detector(chosen, shape[:-2])
    if tuple(chosen.shape) != shape[-2:]:
        raise ValueError(
            f"The detector's shape {tuple(chosen.shape)} must equal the patterns' shape "
            f"{shape[-2:]}"
        )
    if detector is None and geometry.has_placeholder_pc(chosen):
        warnings.warn(
            "The signal's detector has kikuchipy's placeholder projection centre "
            "(0.5, 0.5, 0.5). Pass a calibrated detector; see optimize_pc.",
            stacklevel=3,
        )
    return chosen


def _as_mask(values: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    mask = np.asarray(values, dtype=bool)
    if mask.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {mask.shape}")
    if mask.all():
        raise ValueError(f"{name} leaves nothing; True means masked out")
    return mask


def resolve_signal_mask(signal_mask: SignalMask, data: Any, skip: np.ndarray) -> np.ndarray | None:
    """Return the pixels to ignore, or None."""
    shape = data.shape[-2:]
    if not isinstance(signal_mask, str):
        return None if signal_mask is None else _as_mask(signal_mask, shape, "signal_mask")
    if signal_mask == "auto":
        return find_dead_corners(_streaming.take(data, sample_positions(skip.ravel())))
    if signal_mask != "circle":
        raise ValueError(
            f"signal_mask must be an array, 'auto', 'circle' or None, not {signal_mask!r}"
        )
    y, x = (index - (n - 1) / 2 for index, n in zip(np.indices(shape), shape))
    return np.hypot(x, y) > 0.49 * min(shape)


@lru_cache(maxsize=4)
def _cached_plan(shape: tuple[int, int], mask: bytes | None) -> Plan:
    return make_plan(shape, None if mask is None else np.frombuffer(mask, bool).reshape(shape))


def plan_for(shape: tuple[int, int], mask: np.ndarray | None) -> Plan:
    """Return the Radon detector's plan, reusing a recent one."""
    return _cached_plan(shape, None if mask is None else mask.tobytes())


def _scan(signal: EBSD) -> dict[str, Any]:
    """Return the step sizes and unit of a signal's navigation axes."""
    axes = signal.axes_manager.navigation_axes[::-1]
    if not axes:
        return {}
    unit = axes[-1].units
    unit = unit if isinstance(unit, str) and unit not in ("", "<undefined>") else "px"
    steps = [
        (abs(getattr(axis, "scale", 1.0)) or 1.0) * (unit_ratio(str(axis.units), unit) or 1.0)
        for axis in axes
    ]
    return {"step_sizes": steps, "scan_unit": unit}


def detect_bands(
    signal: EBSD,
    detector: EBSDDetector | None = None,
    *,
    n_bands: int = 9,
    method: Literal["radon", "pyebsdindex"] = "radon",
    signal_mask: SignalMask = "auto",
    navigation_mask: ArrayLike | None = None,
    n_threads: int | None = None,
    show_progressbar: bool | None = None,
) -> Bands:
    """Detect the strongest bands in every pattern.

    Parameters
    ----------
    signal
        An ``EBSD`` or ``LazyEBSD`` of raw or background-corrected patterns, of
        any real type and at least 16 pixels each way. A lazy one streams
        through Dask, on the ``distributed`` client if one is active.
    detector
        Geometry, with one projection centre or one per pattern. By default the
        signal's.
    n_bands
        Most bands to return per pattern, from 3 to 64.
    method
        "radon", or "pyebsdindex", which needs the extra of that name.
    signal_mask
        Pixels to ignore: an array in the patterns' shape, True where masked;
        "circle" for those outside the inscribed circle; "auto" for those
        outside a round phosphor, if some sample patterns show one; or None.
    navigation_mask
        In the scan's shape, True for patterns to leave out.
    n_threads
        By default as many as numba uses. A client's workers set their own.
    show_progressbar
        By default, shown for a lazy signal and for work that takes seconds.

    Returns
    -------
    Bands
        Normals of shape (..., n_bands, 3), strongest first. ``weights`` is the
        square of each band's height over the noise, and ``quality`` the mean
        height. A blank, saturated or NaN pattern has no bands and quality 0.
    """
    data, detector = patterns_of(signal), detector_of(signal, detector)
    if not isinstance(n_bands, int | np.integer) or not 3 <= n_bands <= MAX_DETECTED:
        raise ValueError(f"n_bands must be an integer from 3 to {MAX_DETECTED}, not {n_bands!r}")
    if method not in ("radon", "pyebsdindex"):
        raise ValueError(f"method must be 'radon' or 'pyebsdindex', not {method!r}")
    skip = np.zeros(data.shape[:-2], dtype=bool)
    if navigation_mask is not None:
        skip = _as_mask(navigation_mask, skip.shape, "navigation_mask")
    mask = resolve_signal_mask(signal_mask, data, skip)
    if method == "radon":
        finder = partial(_radon.find_lines, plan=plan_for(data.shape[-2:], mask), n_bands=n_bands)
    else:
        _pyebsdindex.import_pyebsdindex()
        finder = partial(_pyebsdindex.find_lines, signal_mask=mask, n_bands=n_bands)

    delay = 3 if show_progressbar is None and isinstance(data, np.ndarray) else 0
    hidden = show_progressbar is not None and not show_progressbar
    with tqdm(
        total=skip.size, desc="Detecting bands", unit=" patterns", disable=hidden, delay=delay
    ) as bar:
        lines = _streaming.find_all(data, skip, finder, n_bands, n_threads, bar.update)

    rho, theta, heights = np.moveaxis(lines, -1, 0)
    return Bands(
        geometry.lines_to_normals(rho, theta, detector),
        heights**2,  # A position's variance falls as the square of the height
        quality=np.nansum(heights, axis=-1) / n_bands,
        navigation_mask=None if navigation_mask is None else skip,
        detector=detector,
        **_scan(signal),
    )
