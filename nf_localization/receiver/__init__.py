"""A live receiver: its port, its line protocol and its clock."""
