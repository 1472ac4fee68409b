"""A back-test's result in words, whoever wins."""

from collections.abc import Mapping

from app.studies.report import number
from solver_core.simulation import Metrics
from solver_core.site import Site

# Costs within this share of each other are called the same: a few days cannot tell them apart.
SAME_COST = 0.0005


def verdict(site: Site, controller: Metrics, rules: Mapping[str, Metrics]) -> str:
    """Compare the controller with the cheapest rule that is as safe as it, or else with the safest rule."""

    def harm(metrics: Metrics) -> tuple[float, int]:
        return (
            max(metrics.unserved_energy, controller.unserved_energy),
            max(metrics.violating_steps, controller.violating_steps),
        )

    name, rule = min(rules.items(), key=lambda entry: (harm(entry[1]), entry[1].total_cost))
    extra = controller.total_cost - rule.total_cost
    if abs(extra) <= SAME_COST * abs(rule.total_cost):
        comparison = "the same as"
    else:
        amount = f"{100 * abs(extra) / rule.total_cost:.1f} %" if rule.total_cost > 0 else number(abs(extra))
        comparison = f"{amount} {'more' if extra > 0 else 'less'} than"
    currency = f" {site.currency}" if site.currency else ""
    costs = f"{number(controller.total_cost)} against {number(rule.total_cost)}{currency}"
    safety, fuel = _of_safety(site, controller, rule), _of_fuel(site, controller, rule)
    return f"islandmpc cost {comparison} the best rule, {name} (total cost {costs}). {safety}.{fuel}"


def _of_safety(site: Site, controller: Metrics, rule: Metrics) -> str:
    own, rules = controller.violating_steps, rule.violating_steps
    has_lost_load = controller.unserved_energy or rule.unserved_energy
    if not (own or rules or has_lost_load):
        return "Neither broke a limit"
    limits = f"It broke a limit in {own} of the steps against the rule's {rules}"
    if not has_lost_load:
        return limits
    lost = f"{number(controller.unserved_energy)} {site.energy_unit} of load"
    return f"{limits}, losing {lost} against {number(rule.unserved_energy)}"


def _of_fuel(site: Site, controller: Metrics, rule: Metrics) -> str:
    if controller.net_fuel is None or rule.net_fuel is None or not site.generators:
        return ""
    extra, unit = controller.net_fuel - rule.net_fuel, site.fuel_unit
    basis = "" if all(each.fuel_use for each in site.generators) else ", by a typical diesel's curve"
    return (
        f" It burnt {abs(extra):,.{0 if abs(extra) >= 10 else 1}f} {unit} "
        f"{'more' if extra > 0 else 'less'} fuel "
        f"({number(controller.net_fuel)} against {number(rule.net_fuel)} {unit}{basis})."
    )
