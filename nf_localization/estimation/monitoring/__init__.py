"""Judges the recent frames together, for faults that last."""
