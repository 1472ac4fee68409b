from .nested import nested_risk
from .one_step import average_value_at_risk

__all__ = ["average_value_at_risk", "nested_risk"]
