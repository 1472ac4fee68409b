"""The risk-averse problem, stated in Pyomo and solved on HiGHS to a certified gap."""
