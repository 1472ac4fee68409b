from .builder import build_tree
from .documents import GivenForecast
from .scenario_tree import ScenarioTree

__all__ = ["GivenForecast", "ScenarioTree", "build_tree"]
