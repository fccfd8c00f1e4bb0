"""A scan's pixels and geometry.

``Scan`` checks a signal, its detector and its masks, and finds the phosphor's edge and the bad
pixels. Patterns stream to a job in blocks (``_streaming``). A ``Batch`` bins them and removes
their background, sixteen at a time, and a ``View`` turns that into corrected patterns whose
pixels have directions, true to the camera's ``_distortion``.
"""
