"""Measurements of speed and quality, and the peers that they are measured against."""
