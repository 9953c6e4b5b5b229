"""Judges the best pose: its covariance and its status."""
