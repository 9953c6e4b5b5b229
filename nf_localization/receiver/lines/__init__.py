"""A receiver that sends its frames as lines of text, on a serial port or by UDP."""
