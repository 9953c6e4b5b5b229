"""Learns what a building adds to the field, and how well that is then known."""
