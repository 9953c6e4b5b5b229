"""Why the inputs do not fit together. Nothing here moves the pose."""
