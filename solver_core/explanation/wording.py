"""Formats numbers and names kinds of cost for the sentences that operators read."""

import numpy as np

COST_LABELS = {
    "fuel": "fuel and running time",
    "switching": "starts and stops",
    "renewables": "unused renewable power",
    "dump_loads": "dump loads",
    "wear": "storage wear",
    "band": "storage outside its band",
    "terminal": "storage left to refill",
    "quiet_hours": "running in quiet hours",
    "charge_targets": "charge targets that are missed",
    "flexible_loads": "flexible loads left for later",
}


LOOKAHEAD_LABEL = "the hours after the plan, given the charge that it leaves"


def cost_label(part: str, looks_ahead: bool) -> str:
    return LOOKAHEAD_LABEL if looks_ahead and part == "terminal" else COST_LABELS[part]


def figure(value: float, digits: int = 3) -> str:
    """The value as text, to `digits` significant digits or to the whole number, never with an exponent."""
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")


def percent(share: float) -> str:
    return f"{figure(100 * share)} %"


def on_or_off(on: bool) -> str:
    return "on" if on else "off"
