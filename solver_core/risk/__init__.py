"""Risk measures, for one step and nested over a tree."""
