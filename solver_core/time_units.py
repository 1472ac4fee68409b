"""Lengths of time. A name that ends in `_S` is in seconds."""

HOUR_S = 3_600
DAY_S = 24 * HOUR_S
MINUTES_A_DAY = 24 * 60
