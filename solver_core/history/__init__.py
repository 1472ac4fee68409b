"""Measurements, from raw samples to clean values on the step grid."""
