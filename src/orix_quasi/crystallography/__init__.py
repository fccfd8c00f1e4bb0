"""Frames of n vectors, phases over them, and reflections with n indices."""
