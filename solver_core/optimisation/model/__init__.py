"""The problem in Pyomo, one constraint family to a function."""
