"""What compiled code is written with: the decorators, their cache and small vectors."""
