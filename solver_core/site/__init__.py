"""The site and its physics."""
