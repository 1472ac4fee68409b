"""A decision without the service, for notebooks and scripts."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import pandas as pd

from solver_core.decision.fallback import fall_back
from solver_core.decision.outcome import Outcome
from solver_core.decision.planning import decide
from solver_core.decision.poll import Poll
from solver_core.decision.situation import situate
from solver_core.forecasting.arima import renewed_fits
from solver_core.history.stamps import samples_of
from solver_core.library.frames import end_of, history_of
from solver_core.optimisation.solver import NoPlanError
from solver_core.site.clock import in_utc
from solver_core.site.orders import Order, check_orders
from solver_core.site.site import Site
from solver_core.weather.documents import WeatherForecast
from solver_core.weather.issues import feed_of


def solve(
    site: Site | Mapping[str, Any],
    poll: Poll | Mapping[str, Any],
    orders: Sequence[Mapping[str, Any]] = (),
    weather: Sequence[Mapping[str, Any]] = (),
) -> Outcome:
    """Answer one poll, whose `history` or `forecast` is all that is known. Both take the API's JSON too.

    In a poll that is a dictionary, `history` may be a DataFrame, with a column for each series and NaN for
    gaps; `time` is then by default where that ends. `forecast.mean` may be one too, with a column a unit.

    `orders` are as they are posted. Each may have an `id`; by default that is its position, from 1.
    `weather` holds forecasts as they are posted: those of the last weeks, to learn from, and the newest.

    Bad input raises a `ValueError`: pydantic's `ValidationError`, or `InputError`. The solver runs in this
    process, so the budget is kept only as well as HiGHS keeps it. Explicit ARIMA orders are fitted first.
    """
    site = Site.model_validate(site)
    poll = Poll.model_validate(_without_frames(site, poll))
    now = in_utc(site, poll.time) if poll.time else datetime.now(UTC)
    samples = samples_of(site, poll.history, near=now) if poll.history else {}
    given = [Order.model_validate({"id": str(number), **order}) for number, order in enumerate(orders, 1)]
    feed = feed_of(site, [WeatherForecast.model_validate(forecast) for forecast in weather])
    situation = situate(site, poll, samples, now=now, orders=check_orders(site, given), weather=feed)
    fits = renewed_fits(site, situation.history)
    try:
        return decide(situation, fits=fits)
    except NoPlanError as error:
        return fall_back(situation, str(error))


def _without_frames(site: Site, poll: Poll | Mapping[str, Any]) -> Poll | Mapping[str, Any]:
    if not isinstance(poll, Mapping):
        return poll
    poll, given = dict(poll), poll.get("forecast")
    if isinstance(poll.get("history"), pd.DataFrame):
        history = poll["history"] = history_of(site, poll["history"])
        poll["time"] = poll.get("time") or end_of(site, samples_of(site, history))
    if isinstance(given, Mapping) and isinstance(given.get("mean"), pd.DataFrame):
        poll["forecast"] = {**given, "mean": given["mean"].to_dict("list")}
    return poll
