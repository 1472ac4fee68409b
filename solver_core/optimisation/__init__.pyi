from .solution import Solution
from .solver import NoPlanError, solve

__all__ = ["NoPlanError", "Solution", "solve"]
