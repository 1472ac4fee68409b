"""Checking a caller's forecast against the site, and reading a caller's tree."""

from collections.abc import Iterable

import numpy as np

from solver_core.errors import InputError
from solver_core.limits import MAX_HORIZON
from solver_core.site.control import Control
from solver_core.site.site import Site
from solver_core.tree.documents import GivenForecast, GivenNode, GivenTree
from solver_core.tree.scenario_tree import ScenarioTree

# Callers round their probabilities.
PROBABILITY_TOLERANCE = 1e-3
NODES = "forecast.tree.nodes"


def check_given_forecast(site: Site, control: Control, forecast: GivenForecast) -> None:
    """Refuse a forecast that does not fit the site or the settings."""
    if forecast.tree is not None:
        tree = read_tree(site, forecast.tree)
        if not control.certainty_equivalent:
            control.check_relaxation(tree.last_branching_stage)
    elif forecast.scenarios is not None:
        _check_ensembles(site, control, forecast.scenarios)
    elif forecast.mean is not None:
        _check_units(site, "forecast.mean", forecast.mean)
        for name, path in forecast.mean.items():
            _check_path(f"forecast.mean.{name}", path, control.horizon)


def read_tree(site: Site, given: GivenTree) -> ScenarioTree:
    """A caller's tree, in its own node order."""
    nodes = given.nodes
    site.check_tree_size(len(nodes), NODES)
    if nodes[0].parent is not None or abs(nodes[0].probability - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"{NODES}.0", f'{NODES}.0 is now. Send it as {{"parent": null, "probability": 1}}.')
    unit_ids = tuple(unit.id for unit in site.measured_units)
    rows = [_values_of(site, unit_ids, index, node) for index, node in enumerate(nodes[1:], start=1)]
    tree = ScenarioTree(
        unit_ids,
        np.array([-1, *(node.parent for node in nodes[1:])], dtype=np.intp),
        np.array([node.probability for node in nodes]),
        np.array([[0.0] * len(unit_ids), *rows]),
    )
    _check_depth(tree)
    _check_probabilities(tree)
    return tree


def _values_of(site: Site, unit_ids: tuple[str, ...], index: int, node: GivenNode) -> list[float]:
    path = f"{NODES}.{index}"
    if node.parent is None or node.parent >= index:
        raise InputError(
            f"{path}.parent",
            f"{path}.parent must be a node before {index}. List parents before their children.",
        )
    if len(node.values) != len(unit_ids) or not all(name in node.values for name in unit_ids):
        _check_units(site, f"{path}.values", node.values)
        missing = next(name for name in unit_ids if name not in node.values)
        raise InputError(
            f"{path}.values.{missing}",
            f"{path}.values has no {missing}. Give every load and renewable at every node but the first.",
        )
    for name, power in node.values.items():
        if power < 0:
            raise _negative_power(f"{path}.values.{name}", power)
    return [node.values[name] for name in unit_ids]


def _check_depth(tree: ScenarioTree) -> None:
    if tree.horizon > MAX_HORIZON:
        raise InputError(NODES, f"The tree is {tree.horizon} steps deep. Cut it to {MAX_HORIZON} or fewer.")
    for node, children in enumerate(tree.children):
        if not children and tree.stage[node] < tree.horizon:
            raise InputError(
                f"{NODES}.{node}",
                f"{NODES}.{node} is a leaf at stage {tree.stage[node]}, but the tree is {tree.horizon} "
                "steps deep. Extend every scenario to the same depth.",
            )


def _check_probabilities(tree: ScenarioTree) -> None:
    handed_on = np.bincount(tree.parent[1:], tree.probability[1:], minlength=len(tree))
    allowed = PROBABILITY_TOLERANCE * (tree.probability + 0.1)
    wrong = (tree.stage < tree.horizon) & (np.abs(handed_on - tree.probability) > allowed)
    if wrong.any():
        node = int(wrong.argmax())
        raise InputError(
            f"{NODES}.{node}.probability",
            f"{NODES}.{node} has probability {tree.probability[node]:g}, but its children's add up to "
            f"{handed_on[node]:g}. Send absolute probabilities, so that children add up to their parent.",
        )


def _check_ensembles(site: Site, control: Control, ensembles: dict[str, list[list[float]]]) -> None:
    _check_units(site, "forecast.scenarios", ensembles)
    members = max(map(len, ensembles.values()), default=0)
    for name, paths in ensembles.items():
        field = f"forecast.scenarios.{name}"
        if len(paths) not in (1, members):
            raise InputError(
                field,
                f"{field} has {len(paths)} scenarios, but another unit has {members}. "
                "Send the same number for each unit: those at one position belong together.",
            )
        for index, path in enumerate(paths):
            _check_path(f"{field}.{index}", path, control.horizon)
    site.check_control(control.model_copy(update={"samples": max(members, control.samples)}))


def _check_units(site: Site, field: str, names: Iterable[str]) -> None:
    known = [unit.id for unit in site.measured_units]
    for name in names:
        if name not in known:
            raise InputError(
                f"{field}.{name}",
                f"{field}.{name} is no load or renewable of this site. Use one of: {', '.join(known)}.",
            )


def _check_path(field: str, path: list[float], horizon: int) -> None:
    if len(path) < horizon:
        raise InputError(
            field,
            f"{field} has {len(path)} steps, but control.horizon is {horizon}. "
            f"Send {horizon} values, or lower the horizon.",
        )
    if min(path) < 0:
        raise _negative_power(field, min(path))


def _negative_power(field: str, power: float) -> InputError:
    return InputError(
        field, f"{field} holds {power:g}, but load and available power are never negative. Send 0 or more."
    )
