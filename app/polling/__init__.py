"""A poll, from its arrival to its place in the log."""
