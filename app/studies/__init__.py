"""Studies on the simulator: running them in parallel, resuming them, and reporting."""
