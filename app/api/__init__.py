"""The HTTP API: one module of routes for each resource, and the helpers that they share."""
