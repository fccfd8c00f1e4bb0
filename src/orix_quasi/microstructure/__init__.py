"""Boundaries, grains and orientation relationships of a map."""
