"""Selects the operators' orders that apply to a decision, and reports those that it cannot obey."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from solver_core.errors import InputError
from solver_core.schema import Notice
from solver_core.site.orders import Order, check_order
from solver_core.site.plant import Plant
from solver_core.site.site import Site

# A charge target, and a flexible load's day, can bear on a plan that ends this long before them.
FURTHER_REACH = timedelta(days=1)


def applicable_orders(
    site: Site, orders: Sequence[Order], start: datetime
) -> tuple[list[Order], list[Notice]]:
    """The orders that still fit the site, with their times in UTC, and warnings of those that do not."""
    kept, warnings = [], []
    for order in (order.with_utc_times(site) for order in orders):
        try:
            check_order(site, order)
            kept.append(order)
        except InputError as error:
            if order.until > start:
                message = (
                    f"The order {order.id} no longer fits the site, and is ignored. Withdraw it. {error}"
                )
                warnings.append(Notice(code="order_ignored", message=message))
    return kept, warnings


def in_reach(site: Site, orders: Sequence[Order], begins: datetime, ends: datetime) -> list[Order]:
    """The orders that affect a plan from `begins` to `ends`, without their notes, which are for people."""
    flexible = {unit.id for unit in site.flexible_loads}
    return [
        order.model_copy(update={"note": None})
        for order in orders
        if begins < order.until
        and order.from_ < ends + FURTHER_REACH * (order.kind == "charge_to" or order.unit in flexible)
    ]


def overruled(plant: Plant, orders: Sequence[Order]) -> list[Order]:
    """The `must_run` and `charge_to` orders whose unit the plant reports as unable to run or to charge."""
    site = plant.site
    idle = {unit.id for unit in site.generators if not unit.p_max} | {
        u.id for u in site.storages if not u.p_min
    }
    return [order for order in orders if order.kind in ("must_run", "charge_to") and order.unit in idle]


def obeyed(plant: Plant, orders: Sequence[Order]) -> list[str]:
    """The ids of the orders that are not overruled."""
    excused = {order.id for order in overruled(plant, orders)}
    return [order.id for order in orders if order.id not in excused]


def overruling_warnings(plant: Plant, orders: Sequence[Order]) -> list[Notice]:
    return [
        Notice(
            code="order_overruled",
            message=f"The order {order.id}, {order.in_words(plant.site)}, is not obeyed, because the plant "
            f"reports that {order.unit} is not available for it.",
        )
        for order in overruled(plant, orders)
    ]
