"""Detected bands, their geometry, and the detectors that find them."""
