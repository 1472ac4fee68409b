from .check import Limit, breaches
from .plan import Plan
from .problem import Problem

__all__ = ["Limit", "Plan", "Problem", "breaches"]
