"""Reads measurements from CSV files as people and loggers save them. Start at `reader.read_csv`."""
