"""Quasicrystal point groups, their settings, and misorientations."""
