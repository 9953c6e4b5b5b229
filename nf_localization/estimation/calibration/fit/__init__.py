"""Bundle adjustment: anchors, field, poses and noise, fitted together."""
