"""From a kikuchipy signal to bands."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from orix_quasi.bands import _geometry as geometry
from orix_quasi.bands import _pyebsdindex, _radon
from orix_quasi.bands._bands import Bands
from orix_quasi.patterns._layout import layout_for
from orix_quasi.patterns._masks import SignalMask, resolve_navigation_mask, resolve_signal_mask
from orix_quasi.patterns._signal import detector_of, patterns_of, scan_steps, with_absent_points
from orix_quasi.patterns._streaming import progress, run_over

if TYPE_CHECKING:
    from kikuchipy.detectors import EBSDDetector
    from kikuchipy.signals import EBSD

MAX_DETECTED = 64
# Patterns in a block: enough to hide its set-up, and few enough for Ctrl-C
_BLOCK = {"radon": 2048, "pyebsdindex": 512}


def check_n_bands(n_bands: int) -> None:
    """Refuse a number of bands that the detector cannot return."""
    if not isinstance(n_bands, int | np.integer) or not 3 <= n_bands <= MAX_DETECTED:
        raise ValueError(f"n_bands must be an integer from 3 to {MAX_DETECTED}, not {n_bands!r}")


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
    check_n_bands(n_bands)
    if method not in ("radon", "pyebsdindex"):
        raise ValueError(f"method must be 'radon' or 'pyebsdindex', not {method!r}")
    navigation_mask = with_absent_points(signal, navigation_mask)
    skip = resolve_navigation_mask(navigation_mask, data)
    mask = resolve_signal_mask(signal_mask, data, skip)
    if method == "radon":
        finder = partial(
            _radon.find_lines, layout=layout_for(data.shape[-2:], mask), n_bands=n_bands
        )
    else:
        _pyebsdindex.import_pyebsdindex()
        finder = partial(_pyebsdindex.find_lines, signal_mask=mask, n_bands=n_bands)

    lines = np.full((*skip.shape, n_bands, 3), np.nan, dtype=np.float32)
    with progress("Detecting bands", data, show_progressbar) as bar:
        run_over(data, skip, finder, lines, n_threads, bar.update, (), _BLOCK[method])

    rho, theta, heights = np.moveaxis(lines, -1, 0)
    return Bands(
        geometry.lines_to_normals(rho, theta, detector),
        heights**2,  # A position's variance falls as the square of the height
        quality=np.nansum(heights, axis=-1) / n_bands,
        navigation_mask=None if navigation_mask is None else skip,
        detector=detector,
        **scan_steps(signal),
    )
