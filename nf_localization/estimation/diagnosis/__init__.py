"""Explains frames that do not fit the site. It only finds words, and changes no fix."""
