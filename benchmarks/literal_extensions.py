"""What the literal model needs beyond the paper. Each part adds nothing unless its field is set."""

from itertools import pairwise
from math import ceil
from typing import TYPE_CHECKING, Any

from pyscipopt import quicksum

if TYPE_CHECKING:
    from benchmarks.literal_model import LiteralModel

Json = dict[str, Any]
UNIT_LISTS = ("generators", "storages", "renewables", "dump_loads", "loads")
ZERO_BY_DEFAULT = (
    *("cost_per_hour", "cost_per_energy", "cost_quadratic", "start_cost", "stop_cost", "shortfall_cost"),
    *("band_min", "band_cost", "wear_cost", "terminal_value", "curtailment_cost", "self_discharge_per_hour"),
    *("min_up_minutes", "min_down_minutes", "shed_cost"),
)


def as_polled(site: Json, request: Json) -> Json:
    """The site with its defaults filled in, and each unit merged with its state."""
    polled = {
        kind: [_polled(kind, unit, request.get(kind, {}).get(unit["id"], {})) for unit in site.get(kind, [])]
        for kind in (*UNIT_LISTS, "lines")
    }
    return site | polled


def _polled(kind: str, given: Json, state: Json) -> Json:
    unit = dict.fromkeys(ZERO_BY_DEFAULT, 0.0) | {"bus": None, "on": False, "must_run": False}
    if kind == "loads":
        return unit | given
    unit |= {"p_min": -given["p_max"] * (kind == "storages"), "droop_share": given["p_max"]}
    unit |= {"band_max": given.get("capacity"), "charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    unit |= given
    limits = {
        "p_min": max(unit["p_min"], state.get("p_min", unit["p_min"])),
        "p_max": min(unit["p_max"], state.get("p_max", unit["p_max"])),
    }
    unit |= state | limits
    if kind == "storages":
        share = state.get("soc", state.get("soc_percent", 0) / 100)
        unit["energy"] = state.get("energy", share * unit["capacity"])
        unit["droop_share"] *= unit.get("grid_forming", True) and unit["p_min"] < unit["p_max"]
    if not state.get("available", True) or (
        unit["p_min"] >= 0 and unit["p_max"] < max(unit["p_min"], 1e-300)
    ):
        return _out_of_service(unit, state.get("available", True) and kind == "storages")
    return unit


def _out_of_service(unit: Json, is_metered: bool) -> Json:
    unit = unit | dict.fromkeys(("p_min", "p_max", "droop_share", "min_up_minutes", "min_down_minutes"), 0.0)
    if not is_metered:
        unit |= dict.fromkeys(("band_cost", "terminal_value", "self_discharge_per_hour"), 0.0)
        unit["energy"] = min(max(unit.get("energy", 0.0), 0.0), unit.get("capacity", 0.0))
    return unit | {"must_run": False, "fuel_curve": None, "ramp_per_hour": None}


def islands(site: Json) -> list[Json]:
    """The units and live lines of each connected part of the grid."""
    if not site["lines"]:
        return [site]
    live = [line for line in site["lines"] if line["p_max"] > 0]
    parts = [{bus} for bus in sorted({unit["bus"] for kind in UNIT_LISTS for unit in site[kind]})]
    for line in live:
        ends = {line["from_bus"], line["to_bus"]}
        parts = [*(p for p in parts if not p & ends), ends.union(*(p for p in parts if p & ends))]
    return [
        {kind: [unit for unit in site[kind] if unit["bus"] in part] for kind in UNIT_LISTS}
        | {"lines": [line for line in live if line["from_bus"] in part]}
        for part in parts
    ]


def commitment_type(model: "LiteralModel", node: int) -> str:
    first = model.control["relax_commitment_from_stage"]
    return "C" if first is not None and model.stage[node] >= first else "B"


def square(model: "LiteralModel", node: int, power: Any, on: Any) -> Any:
    """`power²`, or `power²/on` where the commitment is relaxed."""
    if commitment_type(model, model.parent[node]) == "B":
        return power**2
    quotient = model.scip.addVar()
    # In this form the solver's tolerance is no wider than it is for a plain square.
    model.scip.addCons(100 * power**2 <= 100 * quotient * on)
    return quotient


def storage_losses(model: "LiteralModel", node: int, unit: Json) -> Any:
    """The energy lost in a step. Wear is charged here too, as it needs the same split of the power."""
    scip, lost = model.scip, unit["self_discharge_per_hour"]
    if unit["charge_efficiency"] * unit["discharge_efficiency"] < 1 or unit["wear_cost"]:
        charge, discharge, charging = scip.addVar(), scip.addVar(), scip.addVar(vtype="B")
        scip.addCons(model.p[node, unit["id"]] == discharge - charge)
        scip.addCons(charge <= -unit["p_min"] * charging)
        scip.addCons(discharge <= unit["p_max"] * (1 - charging))
        lost += (1 - unit["charge_efficiency"]) * charge + (1 / unit["discharge_efficiency"] - 1) * discharge
        model.costs[node].append(model.hours * unit["wear_cost"] * discharge)
    return model.hours * lost


def add_dump_loads(model: "LiteralModel") -> None:
    for unit in model.site["dump_loads"]:
        for node in model.decisions:
            power = model.scip.addVar(ub=unit["p_max"])
            for child in model.children[node]:
                model.p[child, unit["id"]] = power
                model.costs[child].append(model.hours * unit["cost_per_energy"] * power)


def add_idle_unless_formed(model: "LiteralModel", node: int, island: Json, running: Any) -> None:
    """A part of a split grid that has no load may be left dead."""
    for unit in [*island["generators"], *island["storages"], *island["renewables"], *island["dump_loads"]]:
        if unit in island["generators"] and unit["droop_share"]:
            continue
        for child in model.children[node]:
            model.scip.addCons(model.p[child, unit["id"]] <= unit["p_max"] * running)
            model.scip.addCons(model.p[child, unit["id"]] >= min(unit["p_min"], 0) * running)


def add_the_rest(model: "LiteralModel") -> None:
    for unit in model.site["generators"]:
        _add_orders(model, unit)
        _add_minimum_times(model, unit)
        _add_ramps(model, unit)
        _add_fuel_curve(model, unit)
    for node in model.steps:
        for unit in model.site["renewables"]:
            offered = min(model.nodes[node]["values"][unit["id"]], unit["p_max"])
            curtailed = offered - model.p[node, unit["id"]]
            model.costs[node].append(model.hours * unit["curtailment_cost"] * curtailed)
        for unit in model.site["storages"] if not model.children[node] else ():
            model.costs[node].append(unit["terminal_value"] * (unit["capacity"] - model.x[node, unit["id"]]))
        for island in model.islands if model.site.get("reserve") else ():
            _add_reserve(model, node, island)


def _add_orders(model: "LiteralModel", unit: Json) -> None:
    for node in model.decisions if unit["must_run"] or not unit["p_max"] else ():
        model.scip.addCons(model.on[node, unit["id"]] == float(unit["must_run"]))


def _add_minimum_times(model: "LiteralModel", unit: Json) -> None:
    name, step_minutes = unit["id"], 60 * model.hours
    for is_up, minutes, entered in (
        (True, unit["min_up_minutes"], model.started),
        (False, unit["min_down_minutes"], model.stopped),
    ):
        left = minutes - unit.get("minutes_in_state", minutes) if unit["on"] == is_up else 0
        for node in model.decisions if minutes else ():
            recent, earlier = [], node
            while earlier is not None and len(recent) < ceil(minutes / step_minutes - 1e-9):
                recent, earlier = [*recent, entered[earlier, name]], model.parent[earlier]
            still_held = model.stage[node] * step_minutes < left - 1e-9
            state = model.on[node, name] if is_up else 1 - model.on[node, name]
            model.scip.addCons(state >= quicksum(recent) + float(still_held))


def _add_ramps(model: "LiteralModel", unit: Json) -> None:
    """While it runs, a generator moves by `ramp`; at a start or stop, by `jump`."""
    if not unit.get("ramp_per_hour"):
        return
    name, ramp = unit["id"], min(unit["ramp_per_hour"] * model.hours, unit["p_max"])
    jump = max(ramp, unit["p_min"])
    for node in model.steps:
        parent = model.parent[node]
        if parent:
            before = model.p[parent, name]
        elif unit["on"] and "power" not in unit:
            continue
        else:
            before = min(max(unit["power"], unit["p_min"]), unit["p_max"]) if unit["on"] else 0.0
        on, was_on = model.on_before(node, unit), model.on_before(parent, unit)
        model.scip.addCons(model.p[node, name] - before <= ramp * was_on + jump * (on - was_on))
        model.scip.addCons(before - model.p[node, name] <= ramp * on + jump * (was_on - on))


def _add_fuel_curve(model: "LiteralModel", unit: Json) -> None:
    """One binary a segment. The first and last reach to the generator's limits."""
    if not unit.get("fuel_curve"):
        return
    scip, segments = model.scip, list(pairwise(unit["fuel_curve"]))
    for node in model.steps:
        shares, powers, picks = [], [], []
        for position, ((left, left_cost), (right, right_cost)) in enumerate(segments):
            share, power, picked = scip.addVar(), scip.addVar(), scip.addVar(vtype="B")
            scip.addCons(share <= picked)
            scip.addCons(power >= (left if position else 0.0) * share)
            scip.addCons(power <= (right if position < len(segments) - 1 else unit["p_max"]) * share)
            slope = (right_cost - left_cost) / (right - left)
            model.costs[node].append(model.hours * (left_cost * share + slope * (power - left * share)))
            shares, powers, picks = [*shares, share], [*powers, power], [*picks, picked]
        scip.addCons(quicksum(picks) == 1)
        scip.addCons(quicksum(shares) == model.on_before(node, unit))
        scip.addCons(quicksum(powers) == model.p[node, unit["id"]])


def _add_reserve(model: "LiteralModel", node: int, island: Json) -> None:
    scip, reserve, p = model.scip, model.site["reserve"], model.p
    held = [
        unit["p_max"] * model.on_before(node, unit) - p[node, unit["id"]]
        for unit in island["generators"]
        if unit["droop_share"]
    ]
    for unit in island["storages"]:
        if unit["droop_share"]:
            held.append(scip.addVar())
            scip.addCons(held[-1] <= unit["p_max"] - p[node, unit["id"]])
            usable = model.x[node, unit["id"]] - min(unit["energy"], 0.0)
            scip.addCons(model.hours * held[-1] <= unit["discharge_efficiency"] * usable)
    needed = [reserve.get("load_share", 0.0) * model.load(node, unit) for unit in island["loads"]]
    for unit in island["renewables"]:
        kind = unit.get("kind", "wind" if unit.get("wind_curve") else "other")
        needed.append(reserve.get(f"{kind}_share", 0.0) * p[node, unit["id"]])
    scip.addCons(quicksum(held) >= quicksum(needed))
