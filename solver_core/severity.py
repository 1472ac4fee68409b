"""The severity of each warning code. A code that is not listed here is a plain `warning`."""

from typing import Literal

Severity = Literal["info", "warning", "critical"]

# The supply is at risk, and somebody should act now.
_CRITICAL = {
    "charge_not_following",
    "command_not_followed",
    "fallback_at_risk",
    "history_dead",
    "load_shed",
    "order_risks_load",
    "shortfall_ahead",
}
# The controller has dealt with these, and nobody need act.
_INFO = {
    "appraised_earlier",
    "arima_pending",
    "converted",
    "energy_outside_band",
    "gap_not_closed",
    "history_gap",
    "history_jump",
    "history_negative",
    "history_older_faults",
    "history_sentinel",
    "history_short",
    "history_spike",
    "mid_step",
    "series_absent",
    "weather_learning",
}


def severity_of(code: str | None) -> Severity:
    return "critical" if code in _CRITICAL else "info" if code in _INFO else "warning"
