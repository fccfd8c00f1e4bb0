"""Figures of maps, textures and patterns."""
