"""What `solve` and `track` print and draw."""
