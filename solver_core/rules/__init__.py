"""Control without an optimiser, for when it has given nothing yet."""
