"""Simulated master patterns and example maps."""
