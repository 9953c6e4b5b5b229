"""Motion models: how the coil moves between frames, and what pose that implies."""
