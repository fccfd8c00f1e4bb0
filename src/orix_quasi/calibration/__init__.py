"""Finding the projection centre, testing a given one, and saying why a run has failed.

A few raw patterns are corrected once (``_sample``). Under many trial centres, their bands propose
solutions of every phase; the best are fitted to the pixels (``_pattern_fit``), and the centre
that explains most wins (``_search``). ``_stages`` then fits the band widths, and the centre and
its drift to more patterns, and ``_support`` tests whether they confirm it. ``_calibrate`` does
that for a scan, however faint or spoilt; ``_diagnosis`` does it for a finished run, if a quick
fit casts doubt on its centre. Bands alone have ``_band_fit`` and ``_band_diagnosis``.
``_upside_down`` detects flipped patterns, and ``_wording`` holds the messages. ``_distortion_fit``
fits the camera's distortion. It and the centre weigh their patterns in ``_pooling``.

The entry points are in ``_optimize_pc``, which can also fit a centre to every pattern
(``_own_centres``), and in ``_centre_plane``, which fits a plane to such centres.
"""
