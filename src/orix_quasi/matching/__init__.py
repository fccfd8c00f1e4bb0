"""Comparing whole patterns: refinement, search, verdicts, the symmetry check."""
