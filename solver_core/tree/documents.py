"""Forecasts that a caller supplies in place of the built-in one. Values are powers, by unit id."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from solver_core.limits import MAX_CHILDREN, MAX_HORIZON, MAX_SAMPLES, MAX_TREE_NODES
from solver_core.schema import Identifier, Number, Schema, Whole

Path = Annotated[list[Number], Field(min_length=1, max_length=MAX_HORIZON, fail_fast=True)]
Ensemble = Annotated[list[Path], Field(min_length=1, max_length=MAX_SAMPLES, fail_fast=True)]


class GivenNode(Schema):
    parent: Annotated[Whole, Field(ge=0, le=MAX_TREE_NODES)] | None = None
    """Position of its parent, which comes earlier in the list; null for node 0."""
    probability: Annotated[float, Field(strict=True, ge=0, le=1.001)]
    """Absolute probability of reaching the node, 0 to 1."""
    values: dict[Identifier, Number] = {}
    """Power of every load and renewable in the step that leads to the node, in the site's `power_unit`."""


class GivenTree(Schema):
    nodes: Annotated[list[GivenNode], Field(min_length=2, max_length=MAX_TREE_NODES, fail_fast=True)]
    """The tree's nodes, parents before children. Node 0 is now, and all leaves lie at the same depth."""


class GivenForecast(Schema):
    """Replaces the built-in forecast. It holds exactly one of `tree`, `scenarios` and `mean`."""

    tree: GivenTree | None = None
    """A scenario tree, which is solved as given. Its depth is the horizon."""
    scenarios: dict[Identifier, Ensemble] | None = None
    """An ensemble by unit id: for each scenario, a power for each step, in the site's `power_unit`.

    It is reduced to a tree. Units left out are forecast from history.
    """
    mean: dict[Identifier, Path] | None = None
    """A point forecast by unit id: a power for each step, in the site's `power_unit`.

    The series' own forecast errors are spread around it. Units left out are forecast from history.
    """

    @model_validator(mode="after")
    def _holds_one_form(self) -> Self:
        if sum(form is not None for form in (self.tree, self.scenarios, self.mean)) != 1:
            raise ValueError("must hold exactly one of tree, scenarios and mean")
        return self

    def first_step(self) -> "GivenForecast":
        """The forecast cut to its first step. A very wide tree keeps a representative subset."""
        if self.tree is not None:
            first = [node for node in self.tree.nodes if node.parent == 0]
            return GivenForecast(tree=GivenTree(nodes=[self.tree.nodes[0], *_representative_subset(first)]))
        if self.scenarios is not None:
            cut = {name: [path[:1] for path in members] for name, members in self.scenarios.items()}
            return GivenForecast(scenarios=cut)
        return GivenForecast(mean={name: path[:1] for name, path in (self.mean or {}).items()})


def _representative_subset(outcomes: list[GivenNode]) -> list[GivenNode]:
    """Thin a long list to the extremes of probability and of each unit, and an even sample of the rest."""
    if len(outcomes) <= MAX_CHILDREN:
        return outcomes
    table = np.array([[node.probability, *map(node.values.get, outcomes[0].values)] for node in outcomes])
    kept = {
        *table.argmin(axis=0),
        *table.argmax(axis=0),
        *range(0, len(table), len(table) // MAX_CHILDREN + 1),
    }
    return [outcomes[index] for index in sorted(kept)]
