"""A plan: setpoints for every node, and all that the plant equations derive from them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_core.arrays import Array
from solver_core.plan.problem import Problem
from solver_core.risk.nested import NestedRisk, nested_risk
from solver_core.site import physics
from solver_core.site.costs import step_costs
from solver_core.site.flexible_days import FlexibleDay


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions on a scenario tree and their consequences, as tables with a row a node.

    `setpoint` and `commitment` are decided at a node, for the steps to its children. Everything else belongs
    to the step that leads to the node, so its first row is zero (or the measured state).
    """

    problem: Problem
    setpoint: Array
    """Power setpoints, with a column for each of `Plant.dispatched`."""
    commitment: Array
    """By generator: 1 for on, 0 for off, and between where it is relaxed."""
    shed: Array
    """Power not served, by load."""
    surplus: Array
    """Power that the grid cannot absorb, by generator; zero except in an emergency."""

    @cached_property
    def step_commitment(self) -> Array:
        """The commitment in force during the step that leads to each node."""
        return np.vstack([self.problem.plant.was_on, self.commitment[self.problem.tree.parent[1:]]])

    @cached_property
    def served(self) -> Array:
        return self.problem.load - self.shed

    @cached_property
    def power(self) -> Array:
        problem = self.problem
        setpoint = self.setpoint[problem.tree.parent]
        power = problem.by_step(
            physics.unit_power, setpoint, self.step_commitment, problem.available, self.served, self.surplus
        )
        power[0] = 0.0
        return power

    @cached_property
    def injection(self) -> Array:
        injection = physics.injections(self.problem.plant, self.power, self.served)
        injection[:, self.problem.plant.columns.generators] -= self.surplus
        return injection

    @cached_property
    def line_flow(self) -> Array:
        return self.problem.by_step(physics.line_flows, self.injection)

    @cached_property
    def energy(self) -> Array:
        """Nodes by storages: the stored energy at the end of the step that leads to each node."""
        plant, tree = self.problem.plant, self.problem.tree
        energy = np.tile(plant.initial_energy, (len(tree), 1))
        power = self.power[:, plant.columns.storages]
        for then, nodes in zip(self.problem.step_plants, tree.stages[1:], strict=True):
            energy[nodes] = physics.next_energy(then, energy[tree.parent[nodes]], power[nodes])
        return energy

    @cached_property
    def energy_before(self) -> Array:
        """Nodes by storages: the stored energy at the start of the step that leads to each node."""
        return self.energy[self.problem.tree.parent.clip(0)]

    @cached_property
    def cost_parts(self) -> dict[str, Array]:
        """Each node's discounted cost, by kind."""
        problem, commitment = self.problem, self.step_commitment
        before = commitment[problem.tree.parent]
        parts = step_costs(
            problem.plant, before, commitment, self.power, problem.available, self.energy, problem.hours
        )
        parts["terminal"] *= ~problem.decides
        if problem.cost_to_go is not None:
            parts["terminal"] = problem.cost_to_go.at(self.energy, commitment)
        parts |= self._penalty_costs()
        weight = problem.discount * (problem.tree.stage > 0)
        return {part: weight * cost for part, cost in parts.items()}

    def energy_served(self, day: FlexibleDay) -> Array:
        """The energy that a flexible load gets in `day.steps`, for each node at the end of those steps."""
        problem, column = self.problem, self.problem.plant.columns.flexible_loads.start + day.load
        nodes = problem.tree.stages[day.steps.stop]
        served = np.zeros(len(nodes))
        for _ in day.steps:
            served, nodes = (
                served + problem.hours[nodes] * self.power[nodes, column],
                problem.tree.parent[nodes],
            )
        return served

    def _penalty_costs(self) -> dict[str, Array]:
        """Each node's penalties for quiet hours, charge targets and flexible loads, where there are any."""
        problem, stages = self.problem, self.problem.tree.stages
        parts: dict[str, Array] = defaultdict(lambda: np.zeros(len(problem.tree)))
        if problem.quiet_cost.any():
            parts["quiet_hours"] = (problem.quiet_cost * self.step_commitment).sum(axis=1)
        for target in problem.charge_targets:
            nodes = stages[target.step + 1]
            missing = np.maximum(target.energy - self.energy[nodes, target.storage], 0.0)
            parts["charge_targets"][nodes] += target.price * missing
        for day in problem.flexible_days:
            left = day.need - self.energy_served(day)
            parts["flexible_loads"][stages[day.steps.stop]] += day.deferral_cost(left)
        return parts

    @cached_property
    def cost(self) -> Array:
        return np.sum(list(self.cost_parts.values()), axis=0)

    @cached_property
    def risk(self) -> NestedRisk:
        return nested_risk(self.problem.tree, self.cost, self.problem.control.alpha)

    @property
    def objective(self) -> float:
        return float(self.risk.to_go[0])

    @cached_property
    def expected_cost(self) -> float:
        return float(self.problem.tree.exact_probability @ self.cost)


def plan_giving(problem: Problem, power: Array, commitment: Array, shed: Array, surplus: Array) -> Plan:
    """The plan with readable setpoints under which the units give `power` at every node.

    Setpoints are not unique: moving them all along the droop shares changes no power. The mean power over
    a node's children lies within limits and leaves no standing frequency offset.
    """
    plant, tree, renewables = problem.plant, problem.tree, problem.plant.columns.renewables
    setpoint = tree.mean_over_children(power)
    setpoint[:, renewables] = tree.max_over_children(power[:, renewables])
    commitment = np.clip(commitment.round(12), 0.0, 1.0) * problem.decides[:, None]
    on = physics.switched_on(plant, commitment) * problem.decides[:, None]
    least, most = problem.setpoint_range
    setpoint = np.clip(without_noise(problem, setpoint), on * least, on * most) + 0.0
    shed = np.clip(without_noise(problem, shed), 0.0, problem.load)
    return Plan(problem, setpoint, commitment, shed, np.maximum(without_noise(problem, surplus), 0.0))


def without_noise(problem: Problem, powers: Array, digits: int = 11) -> Array:
    """Round powers to `digits` places of the typical power, so that 0.4 does not read 0.39999999999999997."""
    return powers.round(digits - int(np.floor(np.log10(problem.power_base)))) + 0.0
