"""How many steps are forecast: for the scenario tree, for the look-ahead after it, and for display."""

from math import ceil

from solver_core.site.control import Control
from solver_core.site.site import Site

STAGE_MINUTES = 60
# Samples × steps × loads and renewables. Past this the look-ahead is cut short, so that a poll stays quick.
MOST_LOOKAHEAD_VALUES = 5_000_000
FEWEST_SHOWN_STEPS = 8


def stage_steps(site: Site) -> int:
    """The steps in a stage of the look-ahead. Stages shorter than an hour saved nothing on the islands."""
    return max(1, STAGE_MINUTES // site.step_minutes)


def lookahead_stages(site: Site, control: Control) -> int:
    """The stages that cover `lookahead_hours`, or fewer if `MOST_LOOKAHEAD_VALUES` would be passed."""
    steps = stage_steps(site)
    wanted = ceil(60 * control.lookahead_hours / (steps * site.step_minutes) - 1e-9)
    affordable = MOST_LOOKAHEAD_VALUES // (control.samples * len(site.measured_units) * steps)
    return min(wanted, max(affordable, 1))


def planned_steps(site: Site, control: Control) -> int:
    """The steps to forecast: the tree's and the look-ahead's together."""
    return control.horizon + lookahead_stages(site, control) * stage_steps(site)


def shown_steps(site: Site, control: Control) -> int:
    """The steps in the forecast that is returned: `horizon` if it is given.

    Otherwise it is at least `FEWEST_SHOWN_STEPS`, if so many are planned.
    """
    if control.gives("horizon"):
        return control.horizon
    return min(max(control.horizon, FEWEST_SHOWN_STEPS), planned_steps(site, control))
