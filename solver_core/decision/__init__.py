"""One decision, from the poll to the answer."""
