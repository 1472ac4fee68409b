"""The load-following rule applied at every node, as a first plan for a tree too large to optimise quickly."""

import numpy as np

from solver_core.arrays import Indices
from solver_core.deadline import Deadline
from solver_core.plan.plan import Plan, plan_giving
from solver_core.plan.problem import Problem
from solver_core.rules.load_following import follow_load
from solver_core.rules.shedding import shed_and_surplus
from solver_core.rules.step import InitialState, StepScenarios
from solver_core.site import physics


def plan_by_rule(problem: Problem, deadline: Deadline) -> Plan:
    """The rule's plan, which sheds or spills where its setpoints break a limit. The caller must check it."""
    plant, tree, columns = problem.plant, problem.tree, problem.plant.columns
    minimum_steps = np.reshape(
        [
            [plant.steps_in(g.min_down_minutes), plant.steps_in(g.min_up_minutes)]
            for g in plant.site.generators
        ],
        (-1, 2),
    ).T
    every_node = len(tree), 1
    energy, generated = np.tile(plant.initial_energy, every_node), np.tile(plant.initial_power, every_node)
    was_on, held = np.tile(plant.was_on, every_node), np.tile(plant.held_steps, every_node)
    power, commitment = np.zeros((len(tree), len(plant.dispatched))), np.zeros(was_on.shape)
    shed, surplus = np.zeros_like(problem.load), np.zeros_like(commitment)

    def state_at(nodes: Indices) -> InitialState:
        return InitialState(energy[nodes], was_on[nodes], held[nodes] > 0, generated[nodes])

    for then, nodes, children in zip(problem.step_plants, tree.stages, tree.stages[1:], strict=False):
        deadline.check()
        command = follow_load(then, state_at(nodes), scenarios_of(problem, nodes))
        commitment[nodes] = command.commitment

        parents = tree.parent[children]
        on, setpoint = commitment[parents], command.setpoint[np.searchsorted(nodes, parents)]
        available, load = problem.available[children], problem.load[children]
        shed[children], surplus[children] = shed_and_surplus(
            then, state_at(parents), setpoint, on, available, load
        )
        power[children] = physics.unit_power(
            then, setpoint, on, available, load - shed[children], surplus[children]
        )
        energy[children] = physics.next_energy(then, energy[parents], power[children, columns.storages])
        was_on[children], generated[children] = on > 0, power[children, columns.generators]
        fresh_hold = np.where(on > 0, minimum_steps[1], minimum_steps[0])
        held[children] = np.where(was_on[children] == was_on[parents], held[parents], fresh_hold) - 1
    return plan_giving(problem, power, commitment, shed, surplus)


def scenarios_of(problem: Problem, nodes: Indices) -> StepScenarios:
    """Each node's children as its outcomes. Short rows are padded with the first child, at probability 0."""
    families = [problem.tree.children[node] for node in nodes]
    widest = max(map(len, families))
    children = np.array([family + family[:1] * (widest - len(family)) for family in families])
    is_real = np.arange(widest) < np.array([len(family) for family in families])[:, None]
    probability = problem.tree.conditional_probability[children] * is_real
    return StepScenarios(probability, problem.available[children], problem.load[children])
