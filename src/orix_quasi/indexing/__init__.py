"""Matching bands to the poles of phases, and calibrating the detector by it."""
