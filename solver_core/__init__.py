"""Risk-averse operation control of islanded microgrids.

The names in `__all__` are the library's public surface. Its modules are internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver_core.decision.outcome import Outcome
    from solver_core.decision.poll import Poll
    from solver_core.decision.standalone import solve
    from solver_core.errors import InputError
    from solver_core.risk.average_value_at_risk import average_value_at_risk
    from solver_core.site.site import Site

__all__ = ["InputError", "Outcome", "Poll", "Site", "average_value_at_risk", "solve"]

_HOMES = {
    "InputError": "errors",
    "Outcome": "decision.outcome",
    "Poll": "decision.poll",
    "Site": "site.site",
    "average_value_at_risk": "risk.average_value_at_risk",
    "solve": "decision.standalone",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the web process never loads a solver.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
