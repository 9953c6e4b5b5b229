"""Finds what no descent can, so that the fit starts in the right basin."""
