"""Converts a solved plan from arrays into the `PlanDocument` of the answer."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from solver_core.arrays import Array
from solver_core.decision.outcome import Cut, PlanDocument
from solver_core.lookahead.cost_to_go import CostToGo
from solver_core.optimisation.solution import Solution
from solver_core.plan.check import Limit
from solver_core.plan.plan import Plan, without_noise
from solver_core.site.clock import step_starts
from solver_core.site.site import Site
from solver_core.site.units import Line, Unit

SHOWN_DIGITS = 12


def plan_document(solution: Solution, start: datetime) -> PlanDocument:
    plan, problem = solution.plan, solution.plan.problem
    tree, site = problem.tree, problem.plant.site
    times = step_starts(site, start, tree.horizon)

    def shown(units: Sequence[Unit | Line], table: Array) -> list[dict[str, float]]:
        return _by_id(units, without_noise(problem, table, SHOWN_DIGITS))

    of_every_node: dict[str, list] = {
        "id": list(range(len(tree))),
        "parent": [None, *tree.parent[1:].tolist()],
        "stage": tree.stage.tolist(),
        "probability": tree.probability.tolist(),
        "risk_probability": plan.risk.probability.tolist(),
        "energy": shown(site.storages, plan.energy),
        "setpoints": _setpoints(plan),
    }
    of_its_step: dict[str, list] = {
        "time": [times[stage - 1] for stage in tree.stage.tolist()],
        "values": _by_id(site.measured_units, tree.values),
        "power": shown(problem.plant.dispatched, plan.power),
        "line_flow": shown(site.lines, plan.line_flow),
        "cost": plan.cost.tolist(),
        **_breach_fields(solution),
    }
    fields = of_every_node | of_its_step
    nodes = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    nodes[0] = {name: nodes[0][name] for name in of_every_node}
    prices = (problem.cost_to_go and problem.cost_to_go.energy_prices.tolist()) or None
    return PlanDocument.model_validate(
        {"nodes": nodes, "cost_to_go": _cuts(problem.cost_to_go), "energy_prices": prices}
    )


def cost_to_go_of(cuts: list[Cut], site: Site, energy_prices: Array) -> CostToGo:
    """Rebuild a `CostToGo` from the cuts in a plan's document."""
    return CostToGo(
        np.array([cut.node for cut in cuts], dtype=np.intp),
        np.array([cut.constant for cut in cuts]),
        np.reshape([cut.per_energy for cut in cuts], (len(cuts), len(site.storages))),
        np.reshape([cut.if_on for cut in cuts], (len(cuts), len(site.generators))),
        energy_prices,
    )


def _cuts(cost_to_go: CostToGo | None) -> list[dict[str, Any]] | None:
    if cost_to_go is None:
        return None
    tables = cost_to_go.node, cost_to_go.constant, cost_to_go.per_energy, cost_to_go.if_on
    return [
        {"node": node, "constant": constant, "per_energy": per_energy, "if_on": if_on}
        for node, constant, per_energy, if_on in zip(*((table + 0).tolist() for table in tables), strict=True)
    ]


def _by_id(units: Sequence[Unit | Line], table: Array) -> list[dict[str, float]]:
    names = [unit.id for unit in units]
    return [dict(zip(names, row, strict=True)) for row in table.tolist()]


def _setpoints(plan: Plan) -> list[dict[str, Any] | None]:
    problem, names = plan.problem, [unit.id for unit in plan.problem.plant.dispatched]
    documents: list[dict[str, Any] | None] = []
    for powers, commitments, decides, relaxed in zip(
        plan.setpoint.tolist(), plan.commitment.tolist(), problem.decides, problem.relaxed, strict=True
    ):
        entries: list[dict[str, Any]] = [{"power": power} for power in powers]
        for entry, commitment in zip(entries, commitments, strict=False):
            entry.update(on=commitment > 0, commitment=commitment if relaxed else None)
        documents.append(dict(zip(names, entries, strict=True)) if decides else None)
    return documents


def _breach_fields(solution: Solution) -> dict[str, list]:
    """The `shed`, `surplus` and `reserve_shortfall` fields by node, for the limits that the plan breaks."""
    found, fields = solution.breaches, dict[str, list]()
    if Limit.SHED in found:
        rows = _by_id(solution.plan.problem.plant.site.loads, found[Limit.SHED])
        fields["shed"] = [{name: power for name, power in row.items() if power} or None for row in rows]
    for limit, name in ((Limit.SURPLUS, "surplus"), (Limit.RESERVE, "reserve_shortfall")):
        if limit in found:
            fields[name] = [total or None for total in found[limit].sum(axis=1).tolist()]
    return fields
