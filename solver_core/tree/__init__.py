"""Scenario trees, and how paths are reduced to one."""
