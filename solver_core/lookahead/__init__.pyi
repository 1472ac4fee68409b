from .cost_to_go import CostToGo
from .lattice import Lattice
from .policy import Policy

__all__ = ["CostToGo", "Lattice", "Policy"]
