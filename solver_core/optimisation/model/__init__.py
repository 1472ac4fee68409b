"""The optimisation model in Pyomo, one constraint family to a function. `statement` explains the notation."""
