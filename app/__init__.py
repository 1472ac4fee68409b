"""The service around `solver_core`. Its Python names are internal; its routes and commands are public."""
