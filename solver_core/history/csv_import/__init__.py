"""Measurements from CSV files as people and loggers save them. `reader.read_csv` is the way in."""
