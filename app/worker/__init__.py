"""Forecasts and solves, in processes that can be killed."""
