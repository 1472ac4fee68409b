"""Plans: what follows from setpoints on a tree, and whether it keeps every limit."""
