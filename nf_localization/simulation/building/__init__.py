"""A simulated building: conductors, and the eddy currents that the anchors drive in them."""
