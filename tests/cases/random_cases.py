"""Seeded small sites and polls that mix every feature, and the same case in other units."""

from copy import deepcopy
from random import Random

from tests.builders import TIME

POWERS = {"p_min", "p_max", "droop_share", "capacity", "band_min", "band_max", "energy", "power"}
POWERS |= {"ramp_per_hour", "self_discharge_per_hour", "susceptance", "conductance"}
MONEY = {"cost_per_hour", "start_cost", "stop_cost"}
MONEY_PER_ENERGY = {"cost_per_energy", "band_cost", "wear_cost", "terminal_value"}
MONEY_PER_ENERGY |= {"curtailment_cost", "shed_cost"}
MONEY_PER_SQUARE = {"cost_quadratic", "shortfall_cost"}
COSTS = MONEY | MONEY_PER_ENERGY | MONEY_PER_SQUARE | {"fuel_curve"}
LISTS = ("generators", "storages", "renewables", "dump_loads", "loads", "lines")


def rescaled(site, poll, power=1.0, money=1.0):
    """The same case with every power and every amount of money multiplied."""
    site, poll = deepcopy(site), deepcopy(poll)
    factors = dict.fromkeys(POWERS, power) | dict.fromkeys(MONEY, money)
    factors |= dict.fromkeys(MONEY_PER_ENERGY, money / power)
    factors |= dict.fromkeys(MONEY_PER_SQUARE, money / power**2)
    for kind in LISTS:
        for entry in [*site.get(kind, []), *poll.get(kind, {}).values()]:
            entry.update({name: entry[name] * factors[name] for name in entry if name in factors})
            if "fuel_curve" in entry:
                entry["fuel_curve"] = [[at * power, cost * money] for at, cost in entry["fuel_curve"]]
    for node in poll["forecast"]["tree"]["nodes"][1:]:
        node["values"] = {name: value * power for name, value in node["values"].items()}
    return site, poll


def random_case(seed, beyond_the_paper=True):
    """A site with powers near 1, and a poll with a tree of at most a few dozen nodes."""
    dice = _Dice(seed, beyond_the_paper)
    site = _site(dice)
    return site, _poll(dice, site)


class _Dice(Random):
    def __init__(self, seed, beyond_the_paper):
        super().__init__(seed)
        self.extras = self.choice([0.3, 0.6, 1.0, 1.5]) * beyond_the_paper

    def between(self, low, high):
        return round(self.uniform(low, high), 3)

    def maybe(self, chance, **fields):
        return fields if self.random() < chance else {}

    def extra(self, chance, **fields):
        return self.maybe(chance * self.extras, **fields)

    def costs(self, **highest):
        return {name: self.between(0, most) for name, most in highest.items() if self.random() < 0.7}


def _generator(dice, name):
    p_max = dice.between(0.4, 1.5)
    powers = sorted(dice.sample(range(11), dice.randint(2, 4)))
    curve = [
        [round(p_max * tenth / 10, 4), round(2 + tenth * dice.between(0.1, 0.13), 3)] for tenth in powers
    ]
    return (
        {"id": name, "p_max": p_max, "p_min": round(p_max * dice.choice([0, 0.1, 0.3, 0.5]), 4)}
        | dice.costs(cost_per_hour=0.5, cost_per_energy=2, cost_quadratic=0.5, start_cost=0.5, stop_cost=0.2)
        | dice.maybe(0.4, droop_share=dice.between(0.2, 2))
        | dice.extra(0.4, min_up_minutes=dice.choice([30, 45, 60, 120]))
        | dice.extra(0.4, min_down_minutes=dice.choice([30, 60, 90]))
        | dice.extra(0.3, ramp_per_hour=dice.between(0.3, 2))
        | dice.extra(0.3, fuel_curve=curve)
        | dice.extra(0.1 * (name != "g0"), droop_share=0)
    )


def _storage(dice, name):
    capacity = dice.between(0.3, 3)
    return (
        {"id": name, "p_max": dice.between(0.3, 1.2), "capacity": capacity}
        | dice.maybe(0.6, p_min=-dice.between(0.1, 1.2))
        | dice.maybe(0.4, droop_share=dice.between(0.2, 2))
        | dice.maybe(0.6, band_min=0.2 * capacity, band_max=0.8 * capacity, band_cost=dice.choice([1, 100]))
        | dice.extra(0.5, charge_efficiency=dice.between(0.7, 1), discharge_efficiency=dice.between(0.7, 1))
        | dice.extra(0.3, self_discharge_per_hour=dice.between(0, 0.05))
        | dice.extra(0.3, wear_cost=dice.between(0, 0.5))
        | dice.extra(0.4, terminal_value=dice.between(0, 2))
        | dice.extra(0.2, grid_forming=False)
    )


def _renewable(dice, name):
    return (
        {"id": name, "p_max": dice.between(0.5, 2), "kind": dice.choice(["wind", "solar", "other"])}
        | dice.costs(shortfall_cost=2)
        | dice.extra(0.3, curtailment_cost=dice.between(0, 1))
    )


def _site(dice):
    def several(build, letter, counts):
        return [build(dice, f"{letter}{number}") for number in range(dice.choice(counts))]

    site = {
        "power_unit": "pu",
        "step_minutes": dice.choice([30, 30, 15, 60]),
        "generators": several(_generator, "g", [0, 1, 1, 2, 2, 3]),
        "storages": several(_storage, "s", [0, 1, 1, 1, 2]),
        "renewables": several(_renewable, "r", [0, 1, 1, 2]),
        "loads": [{"id": f"d{n}", "shed_cost": dice.choice([0, 5, 50])} for n in range(dice.randint(1, 2))],
    }
    site |= dice.extra(0.3, dump_loads=[{"id": "dump", "p_max": 0.5} | dice.costs(cost_per_energy=0.3)])
    site |= dice.extra(
        0.3, reserve={"load_share": dice.between(0, 0.2), "wind_share": 0.3, "solar_share": 0.2}
    )
    if not site["generators"]:
        site["storages"] = [_storage(dice, "s") | {"grid_forming": True}, *site["storages"][:1]]
    units = [unit for kind in LISTS for unit in site.get(kind, [])]
    if dice.random() < 0.4:
        site["lines"] = _lines(dice)
        for unit in units:
            unit["bus"] = dice.choice("abc")
    for unit in units if dice.random() < 0.05 else ():
        for name in COSTS:
            unit.pop(name, None)
    return site


def _lines(dice):
    return [
        {"id": start + end, "from_bus": start, "to_bus": end}
        | {"susceptance": -dice.between(5, 30), "p_max": dice.between(0.3, 1.5)}
        for start, end in ["ab", "bc", "ca"][: dice.choice([2, 3])]
    ]


def _poll(dice, site):
    nodes, last_branching_stage = _tree(dice, site)
    poll = {"time": TIME, "forecast": {"tree": {"nodes": nodes}}}
    poll["control"] = {"alpha": dice.choice([0, 0.05, 0.3, 0.5, 0.8, 1]), "discount": dice.choice([0.9, 1])}
    poll["control"] |= dice.extra(0.25, relax_commitment_from_stage=last_branching_stage + 1)
    for kind in ("generators", "storages", "renewables", "dump_loads", "lines"):
        poll[kind] = {unit["id"]: _state(dice, kind, unit) for unit in site.get(kind, [])}
    return poll


def _state(dice, kind, unit):
    state = dice.extra(0.08, available=False)
    state |= dice.extra(0.1, p_max=round(unit["p_max"] * dice.choice([0, 0.4, 0.8]), 4))
    if kind == "storages":
        state["soc"] = dice.choice([0, 1, *(dice.between(0, 1) for _ in range(5))])
        state |= dice.extra(0.1, soc=dice.choice([-0.015, 1.015])) | dice.extra(0.08, p_min=0)
    if kind == "generators":
        state["on"] = dice.random() < 0.5
        state |= dice.extra(0.5, minutes_in_state=dice.choice([0, 30, 50, 600]))
        state |= dice.extra(0.5 * state["on"], power=dice.between(0, unit["p_max"]))
        state |= dice.extra(0.1, must_run=True)
    return state


def _tree(dice, site):
    supply = sum(unit["p_max"] for unit in [*site["generators"], *site["storages"]])
    level = dice.choice([0, *[0.2, 0.35, 0.5] * 5, 0.8, 1.3]) * supply / len(site["loads"])

    def values():
        drawn = {load["id"]: dice.between(0.7 * level, 1.2 * level) for load in site["loads"]}
        return drawn | {
            unit["id"]: max(0, dice.between(-0.2, 1.1 * unit["p_max"])) for unit in site["renewables"]
        }

    nodes, frontier, last_branching_stage = [{"parent": None, "probability": 1}], [0], 0
    for stage in range(dice.randint(1, 4)):
        first = len(nodes)
        for parent in frontier:
            weights = [dice.choice([1, 2, 5, 0.01])]
            weights += [dice.choice([0, 1, 2, 5]) for _ in range(dice.choice([0, 1, 1, 2]) * (stage < 2))]
            last_branching_stage = stage if len(weights) > 1 else last_branching_stage
            twin = values() if dice.random() < 0.1 else None
            nodes += [
                {"parent": parent, "values": twin or values()}
                | {"probability": nodes[parent]["probability"] * weight / sum(weights)}
                for weight in weights
            ]
        frontier = range(first, len(nodes))
    return nodes, last_branching_stage
