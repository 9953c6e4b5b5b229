"""Which column of a table holds what, and in which unit."""
