from .load_following import follow_load
from .whole_tree import plan_by_rule

__all__ = ["follow_load", "plan_by_rule"]
