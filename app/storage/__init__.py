"""The database. No other code writes SQL."""
