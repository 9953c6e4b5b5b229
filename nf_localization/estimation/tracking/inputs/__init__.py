"""Frames and odometry, from how they arrive to what the filter takes."""
