"""Reference poses, as from a SLAM: they have a frame, a clock and errors of their own."""
