"""The hours after the scenario tree as a Markov chain of load and weather, fitted to the forecast's paths."""

from typing import Self

import numpy as np

from solver_core.arrays import Array, Indices
from solver_core.schema import Schema, Table
from solver_core.site.site import Site
from solver_core.tree.scenario_tree import ScenarioTree

# More states or outcomes than these saved nothing on the islands benchmark.
STATES = 6
OUTCOME_QUANTILES = np.array([0.0, 0.1, 0.5, 0.9, 1.0])
# With few samples there are fewer states, so that each is estimated from at least this many paths.
FEWEST_PATHS_A_STATE = 20
# A state is a prediction of the net load over about this long, from the last step and the last hours.
PREDICTED_HOURS = MEMORY_HOURS = 6.0
STORED_DIGITS = 4


class Lattice(Schema):
    """A Markov chain: at each stage the site is in one of a few states, from low to high coming net load.

    A decision knows the state. One of the state's outcomes follows, and leads to a state of the next stage.
    So unlike a set of paths, the chain lets no decision know its future.
    """

    stage_steps: int
    """Steps of the site in each stage."""
    entry: Table
    """Leaves of the tree by states: the probability with which each leaf starts in each."""
    paths: Table
    """Stages by states by outcomes by next states: how many of the forecast's paths went that way."""
    power: Table
    """Stages by states by outcomes by columns: each renewable's available power, and last the total load.

    In the site's `power_unit`.
    """
    swing: float
    """How far above its mean one step's net load may plausibly lie, in the site's `power_unit`."""

    @classmethod
    def of(cls, site: Site, paths: Array, tree: ScenarioTree, stage_steps: int) -> Self:
        """Fit the chain to the forecast's paths.

        `paths` are samples by steps by measured units: the tree's steps, and then whole stages.
        """
        renewables, samples = len(site.renewables), len(paths)
        power = _with_loads_summed(paths.transpose(1, 0, 2), renewables)
        stage_ends = np.arange(tree.horizon - 1, len(power), stage_steps)
        scenarios = _with_loads_summed(tree.values[_scenarios(tree)], renewables)
        outlook, leaf_outlook = _predicted_net_load(power, scenarios, stage_ends, site.step_hours)

        states = max(1, min(STATES, samples // FEWEST_PATHS_A_STATE))
        size = samples // states
        ranked = np.argsort(outlook, axis=1)
        state_of = np.empty_like(ranked)
        np.put_along_axis(state_of, ranked, np.minimum(np.arange(samples) // size, states - 1)[None], axis=1)
        # The few paths left over from equal states are dropped from the middle, where they matter least.
        left_over = samples // 2 + np.arange(samples - states * size)
        members = np.delete(ranked[:-1], left_over, axis=1).reshape(-1, states, size)

        by_stage = power[tree.horizon :].reshape(len(members), stage_steps, samples, -1).mean(axis=1)
        stage = np.arange(len(members))[:, None, None]
        members = np.take_along_axis(members, np.argsort(_net(by_stage)[stage, members], axis=2), axis=2)
        edges = np.unique(np.round(OUTCOME_QUANTILES * size).astype(np.intp))
        means = np.add.reduceat(by_stage[stage, members], edges[:-1], axis=2) / np.diff(edges)[:, None]

        centres = outlook[0, members[0]].mean(axis=1)
        position = np.interp(leaf_outlook, centres, np.arange(states))
        first = _net(_with_loads_summed(tree.values[tree.stages[1]], renewables))
        return cls(
            stage_steps=stage_steps,
            entry=np.maximum(1 - np.abs(position.round(STORED_DIGITS)[:, None] - np.arange(states)), 0.0),
            paths=_counted(state_of[stage + 1, members], edges, states),
            power=means.round(STORED_DIGITS - 1 - int(np.floor(np.log10(means.max() or 1.0)))),
            swing=float(first.max() - np.average(first, weights=tree.probability[tree.stages[1]])),
        )

    @classmethod
    def chain(cls, power: Array, stage_steps: int = 1) -> Self:
        """The lattice of one certain future, given as stages by renewables and total load."""
        certain = np.ones((len(power), 1, 1, 1))
        return cls(
            stage_steps=stage_steps, entry=[[1.0]], paths=certain, power=power[:, None, None], swing=0.0
        )

    @property
    def probability(self) -> Array:
        """Stages by states by outcomes: each outcome's probability, given the state."""
        counts = self.paths.sum(axis=3)
        return counts / counts.sum(axis=2, keepdims=True)

    @property
    def transition(self) -> Array:
        """Stages by states by outcomes by next states: the next state's probability, given the other two."""
        return self.paths / self.paths.sum(axis=3, keepdims=True)

    def mean_scenario(self) -> Self:
        """The one future of each stage's mean, on which certainty-equivalent control plans."""
        weights = self.paths.sum(axis=3, keepdims=True)
        return self.chain(
            (weights * self.power).sum(axis=(1, 2)) / weights.sum(axis=(1, 2)), self.stage_steps
        )


# Products with small matrices stand for sums over the short last axis, at which NumPy is slow.
def _with_loads_summed(power: Array, renewables: int) -> Array:
    return power @ np.eye(renewables + 1)[np.minimum(np.arange(power.shape[-1]), renewables)]


def _net(power: Array) -> Array:
    return power @ np.append(-np.ones(power.shape[-1] - 1), 1.0)


def _scenarios(tree: ScenarioTree) -> Indices:
    """Steps by leaves: the nodes that lead to each leaf."""
    nodes = [tree.stages[-1]]
    while len(nodes) < tree.horizon:
        nodes.append(tree.parent[nodes[-1]])
    return np.array(nodes[::-1])


def _predicted_net_load(power: Array, scenarios: Array, steps: Indices, hours: float) -> tuple[Array, Array]:
    """After each of `steps`, what a path's past says of its coming net load, by regression across paths.

    Also the same prediction for the tree's `scenarios`, which end with the first of `steps`.
    """
    mean = np.full((1, power.shape[1]), 1 / power.shape[1]) @ power
    later = hours * (np.arange(len(power)) - steps[:, None])
    surprise = power - mean
    coming = (np.exp(-np.abs(later) / PREDICTED_HOURS) * (later > 0)) @ _net(surprise)
    features = _features(surprise, steps, hours)
    gram = features.transpose(0, 2, 1) @ features
    # Features that say the same, or nothing, must not make the system singular.
    ridge = 1e-3 * gram + 1e-12 * (np.abs(gram).max() or 1.0)
    weights = np.linalg.solve(
        gram + ridge * np.eye(gram.shape[1]), features.transpose(0, 2, 1) @ coming[..., None]
    )
    at_leaves = _features(scenarios - mean[: len(scenarios)], steps[:1], hours)
    return (features @ weights)[..., 0], (at_leaves[0] @ weights[0])[:, 0]


def _features(surprise: Array, steps: Indices, hours: float) -> Array:
    """Steps by paths by four regressors: the deviations of renewables and load, now and in recent hours."""
    totals = np.eye(2)[:, [0] * (surprise.shape[-1] - 1) + [1]] @ surprise.transpose(0, 2, 1)
    age = hours * (steps[:, None] - np.arange(len(totals)))
    recent = np.tensordot(np.exp(-np.abs(age) / MEMORY_HOURS) * (age >= 0), totals, axes=1)
    return np.concatenate([totals[steps], recent], axis=1).transpose(0, 2, 1)


def _counted(next_state: Indices, edges: Indices, states: int) -> Array:
    """How many of each outcome's paths lead to each state. An outcome's paths lie between two `edges`."""
    shape = (*next_state.shape[:2], len(edges) - 1, states)
    outcome = np.repeat(np.arange(shape[2]), np.diff(edges))
    cell = np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1) * shape[2] + outcome
    counts = np.bincount((cell * states + next_state).ravel(), minlength=np.prod(shape))
    return counts.reshape(shape).astype(float)
