"""From history to Monte Carlo paths of load and available renewable power."""
