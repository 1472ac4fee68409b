"""The paper's mixed-integer quadratically constrained problem, written down literally and given to SCIP.

It is the peer in the speed benchmark and the reference in the tests, so it shares no code with
`solver_core`. It reads a site and a request with a `forecast.tree`, as plain JSON.
"""

from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model, quicksum

from benchmarks import literal_extensions as extensions

Json = dict[str, Any]
DEFAULT_CONTROL = {"alpha": 0.5, "discount": 0.95, "relax_commitment_from_stage": None}


class Result(NamedTuple):
    status: str
    """`optimal` within the gap, `infeasible`, or the limit that SCIP reached."""
    objective: float | None
    bound: float


def solve_literally(site: Json, request: Json, gap: float = 1e-3, time_limit_s: float = 600.0) -> Result:
    return LiteralModel(site, request).solve(gap, time_limit_s)


class LiteralModel:
    """Variables are kept by node and unit id: `u` and `on` at decision nodes, `p` and `x` at the others."""

    def __init__(self, site: Json, request: Json) -> None:
        self.site = extensions.as_polled(site, request)
        self.control = DEFAULT_CONTROL | site.get("control", {}) | request.get("control", {})
        self.hours = site.get("step_minutes", 30) / 60
        self.nodes = request["forecast"]["tree"]["nodes"]
        self.parent = [node["parent"] for node in self.nodes]
        self.stage, self.children = [0], [[] for _ in self.nodes]
        for node, parent in enumerate(self.parent[1:], start=1):
            self.stage.append(self.stage[parent] + 1)
            self.children[parent].append(node)
        self.steps = range(1, len(self.nodes))
        self.decisions = [node for node, children in enumerate(self.children) if children]
        self.islands = extensions.islands(self.site)

        self.scip = Model()
        self.scip.hideOutput()
        self.u, self.on, self.started, self.stopped, self.p, self.x = {}, {}, {}, {}, {}, {}
        self.costs: list[list] = [[] for _ in self.nodes]
        self.add_generators()
        self.add_storages()
        self.add_renewables()
        extensions.add_dump_loads(self)
        self.add_droop()
        self.add_balance_and_lines()
        self.add_grid_forming()
        extensions.add_the_rest(self)
        self.add_nested_risk()

    def solve(self, gap: float, time_limit_s: float) -> Result:
        self.scip.setParams({"limits/gap": gap, "limits/time": time_limit_s, "lp/threads": 1})
        self.scip.optimize()
        status = {"gaplimit": "optimal"}.get(self.scip.getStatus(), self.scip.getStatus())
        objective = self.scip.getObjVal() if self.scip.getNSols() else None
        return Result(status, objective, self.scip.getDualbound())

    def load(self, node: int, unit: Json) -> Any:
        return self.nodes[node]["values"][unit["id"]]

    def on_before(self, node: int, generator: Json) -> Any:
        """The commitment in the step that leads to `node`; at the root, the measured switch state."""
        return self.on[self.parent[node], generator["id"]] if node else float(generator["on"])

    def add_generators(self) -> None:
        scip = self.scip
        for unit in self.site["generators"]:
            name = unit["id"]
            for node in self.decisions:
                on = self.on[node, name] = scip.addVar(vtype=extensions.commitment_type(self, node), ub=1)
                self.u[node, name] = self._within_limits(unit, on)
                self.started[node, name], self.stopped[node, name] = scip.addVar(ub=1), scip.addVar(ub=1)
                change = on - self.on_before(node, unit)
                scip.addCons(self.started[node, name] - self.stopped[node, name] == change)
            for node in self.steps:
                decision = self.parent[node], name
                p = self.p[node, name] = self._within_limits(unit, self.on[decision])
                running = unit["cost_per_hour"] * self.on[decision] + unit["cost_per_energy"] * p
                if unit["cost_quadratic"]:
                    running += unit["cost_quadratic"] * extensions.square(self, node, p, self.on[decision])
                self.costs[node] += [
                    self.hours * running,
                    unit["start_cost"] * self.started[decision],
                    unit["stop_cost"] * self.stopped[decision],
                ]

    def _within_limits(self, generator: Json, on: Any) -> Any:
        power = self.scip.addVar(ub=generator["p_max"])
        self.scip.addCons(power >= generator["p_min"] * on)
        self.scip.addCons(power <= generator["p_max"] * on)
        return power

    def add_storages(self) -> None:
        scip = self.scip
        for unit in self.site["storages"]:
            name = unit["id"]
            self.x[0, name] = unit["energy"]
            for node in self.decisions:
                self.u[node, name] = scip.addVar(lb=unit["p_min"], ub=unit["p_max"])
            for node in self.steps:
                p = self.p[node, name] = scip.addVar(lb=unit["p_min"], ub=unit["p_max"])
                x = self.x[node, name] = scip.addVar(ub=unit["capacity"])
                lost = extensions.storage_losses(self, node, unit)
                scip.addCons(x == self.x[self.parent[node], name] - self.hours * p - lost)
                outside = scip.addVar()
                scip.addCons(outside >= unit["band_min"] - x)
                scip.addCons(outside >= x - unit["band_max"])
                self.costs[node].append(self.hours * unit["band_cost"] * outside)

    def add_renewables(self) -> None:
        """`p = min(u, w)`, with a binary for which of the two it is."""
        scip = self.scip
        for unit in self.site["renewables"]:
            name, p_max = unit["id"], unit["p_max"]
            for node in self.decisions:
                self.u[node, name] = scip.addVar(ub=p_max)
            for node in self.steps:
                u, w = self.u[self.parent[node], name], min(self.nodes[node]["values"][name], p_max)
                p = self.p[node, name] = scip.addVar(ub=w)
                capped = scip.addVar(vtype="B")
                scip.addCons(p <= u)
                scip.addCons(p >= u - (p_max - w) * (1 - capped))
                scip.addCons(p >= w - w * capped)
                if unit["shortfall_cost"]:
                    self.costs[node].append(self.hours * unit["shortfall_cost"] * (p_max - p) ** 2)

    def add_droop(self) -> None:
        """`p = u + droop_share·rho` for a unit that is on. A sharing unit's own range bounds `rho`."""
        scip = self.scip
        for island in self.islands:
            generators, storages = island["generators"], island["storages"]
            largest = min(_rho_limits(storages), default=max(_rho_limits(generators), default=0.0))
            for node in self.steps:
                rho, parent = scip.addVar(lb=-largest, ub=largest), self.parent[node]
                for unit in [*generators, *storages]:
                    name, share = unit["id"], unit["droop_share"]
                    error = self.p[node, name] - self.u[parent, name] - share * rho
                    if unit in storages:
                        scip.addCons(error == 0)
                    else:
                        scip.addCons(error <= share * largest * (1 - self.on[parent, name]))
                        scip.addCons(error >= -share * largest * (1 - self.on[parent, name]))

    def injections(self, node: int, island: Json) -> list[tuple[Json, Any]]:
        sources = [*island["generators"], *island["storages"], *island["renewables"]]
        return [
            *((unit, self.p[node, unit["id"]]) for unit in sources),
            *((unit, -self.p[node, unit["id"]]) for unit in island["dump_loads"]),
            *((unit, -self.load(node, unit)) for unit in island["loads"]),
        ]

    def add_balance_and_lines(self) -> None:
        for island in self.islands:
            factors = _flow_factors(island["lines"])
            for node in self.steps:
                injections = self.injections(node, island)
                self.scip.addCons(quicksum(power for _, power in injections) == 0)
                for line, factor in zip(island["lines"], factors, strict=True):
                    flow = quicksum(factor[unit["bus"]] * power for unit, power in injections)
                    self.scip.addCons(flow <= line["p_max"])
                    self.scip.addCons(flow >= -line["p_max"])

    def add_grid_forming(self) -> None:
        for island in self.islands:
            if any(unit["droop_share"] for unit in island["storages"]):
                continue
            for node in self.decisions:
                running = quicksum(self.on[node, g["id"]] for g in island["generators"] if g["droop_share"])
                if island["loads"]:
                    self.scip.addCons(running >= 1)
                else:
                    extensions.add_idle_unless_formed(self, node, island, running)

    def add_nested_risk(self) -> None:
        """`V = t + Σ probability·xi`, with `alpha·xi ≥ Z + V − t` in every child."""
        scip, value = self.scip, dict.fromkeys(self.steps, 0.0)
        for node in reversed(self.decisions):
            t, xi = scip.addVar(lb=None), {child: scip.addVar() for child in self.children[node]}
            for child in xi:
                scip.addCons(self.control["alpha"] * xi[child] >= self.cost(child) + value[child] - t)
            value[node] = t + quicksum(self.conditional_probability(child) * xi[child] for child in xi)
        self.risk = value[0]
        scip.setObjective(self.risk)

    def cost(self, node: int) -> Any:
        return self.control["discount"] ** self.stage[node] * quicksum(self.costs[node])

    def conditional_probability(self, node: int) -> float:
        family = [self.nodes[sibling]["probability"] for sibling in self.children[self.parent[node]]]
        return self.nodes[node]["probability"] / sum(family) if sum(family) else 1 / len(family)


def _rho_limits(units: list[Json]) -> list[float]:
    return [(unit["p_max"] - unit["p_min"]) / unit["droop_share"] for unit in units if unit["droop_share"]]


def _flow_factors(lines: list[Json]) -> list[dict[str, float]]:
    """For each line of a connected grid, the flow caused by sending power from each bus to the first."""
    if not lines:
        return []
    buses = sorted({line[end] for line in lines for end in ("from_bus", "to_bus")})
    ends = np.array(
        [[(bus == line["from_bus"]) - (bus == line["to_bus"]) for bus in buses] for line in lines]
    )
    flow_per_angle = -np.array([[line["susceptance"]] for line in lines]) * ends[:, 1:]
    factors = flow_per_angle @ np.linalg.inv(ends[:, 1:].T @ flow_per_angle)
    return [dict(zip(buses, [0.0, *row], strict=True)) for row in factors.round(13).tolist()]
