"""Reference cases, random ones, and the means to judge answers to them."""
