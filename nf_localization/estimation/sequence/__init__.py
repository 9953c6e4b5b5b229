"""What a frame hands on to the next besides its pose: the clock, the gain and the trends."""
