"""What `calibrate` prints and draws."""
