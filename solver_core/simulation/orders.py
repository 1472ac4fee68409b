"""Operators' orders in a simulation. All bind the plant, but a controller knows only those given so far."""

from collections.abc import Sequence
from datetime import datetime

from solver_core.schema import Timestamp
from solver_core.site.clock import in_utc
from solver_core.site.orders import Order
from solver_core.site.site import Site


class AnnouncedOrder(Order):
    given_at: Timestamp | None = None
    """When the controller learns of it. By default it knows from the start."""


def known_at(site: Site, orders: Sequence[AnnouncedOrder], time: datetime) -> list[Order]:
    return [order for order in orders if order.given_at is None or in_utc(site, order.given_at) <= time]
