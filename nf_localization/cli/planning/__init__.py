"""What `plan` computes, prints and draws."""
