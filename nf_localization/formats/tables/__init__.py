"""Recordings and results as text tables."""
