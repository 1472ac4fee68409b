"""Risk-averse operation control of islanded microgrids."""
