"""What `plan` prints and draws."""
