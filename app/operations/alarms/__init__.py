"""Alarms: the conditions that raise them, their log, and the notifications about them."""
