"""Finds the pose that fits a frame best, and its rivals."""
