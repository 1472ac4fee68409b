"""The controller's settings."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from solver_core.errors import InputError
from solver_core.limits import MAX_CHILDREN, MAX_HORIZON, MAX_LOOKAHEAD_HOURS, MAX_SAMPLES, MAX_TIME_BUDGET_S
from solver_core.schema import Flag, Share, Whole
from solver_core.site.derived import Derivable

EXTREME_SCENARIOS = 2


class Control(Derivable):
    """How decisions are made for a site.

    The defaults here are those of Hans et al. (arXiv:1809.06062). A site with the look-ahead on has its own,
    which `derived` shows.
    """

    alpha: Share = 0.5
    """Share of worst outcomes whose mean cost is minimised: 1 is the expectation, 0 the worst case."""
    horizon: Annotated[Whole, Field(ge=1, le=MAX_HORIZON)] = 8
    """Depth of the scenario tree, in steps."""
    discount: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.95
    """Factor on each further step's cost. Giving it turns the look-ahead off, unless that is set too."""
    lookahead_hours: Annotated[float, Field(strict=True, ge=0, le=MAX_LOOKAHEAD_HOURS)] = 0.0
    """Hours past the tree over which stored energy is valued; 0 turns this look-ahead off.

    If left out, the look-ahead is on, unless `discount` or a storage's `terminal_value` is given.
    """
    branching: Annotated[
        list[Annotated[Whole, Field(ge=1, le=MAX_CHILDREN)]], Field(max_length=MAX_HORIZON)
    ] = [6, 2]
    """Most children of a node at each stage; 1 past the list's end."""
    samples: Annotated[Whole, Field(ge=1, le=MAX_SAMPLES)] = 500
    """Monte Carlo paths from which the tree is built."""
    extreme_scenarios: Flag = True
    """Add two unlikely scenarios: low renewables with high load, and the reverse."""
    certainty_equivalent: Flag = False
    """Plan for the forecast mean alone."""
    relax_commitment_from_stage: Annotated[Whole, Field(ge=1, le=MAX_HORIZON)] | None = None
    """Stage from which generators may be fractionally on. It must lie past the last branching."""
    gap: Share = 0.001
    """Relative distance from the proven bound, 0 to 1, at which a plan counts as optimal."""
    time_budget_s: Annotated[float, Field(strict=True, gt=0, le=MAX_TIME_BUDGET_S)] = 30.0
    """Seconds for the whole request."""
    seed: Annotated[Whole, Field(ge=0, le=2**63 - 1)] | None = None
    """Seed of the Monte Carlo paths. If null, it is derived from the site and the step."""

    def overridden_by(self, overrides: "Control") -> "Control":
        """These settings, with those that `overrides` sets explicitly."""
        changes = overrides.model_dump(exclude_unset=True, exclude={"derived"})
        derived = {name: value for name, value in self.derived.items() if name not in changes}
        return self.model_copy(update=changes | {"derived": derived})

    def as_given(self) -> "Control":
        """A copy in which every setting counts as set by the owner, so that none is derived again."""
        return Control(**self.model_dump(exclude={"derived"}))

    def widest_stages(self) -> list[int]:
        """The most nodes that a tree built with these settings has at stages 1 to `horizon`."""
        if self.certainty_equivalent:
            return [1] * self.horizon
        widths, width = [], 1
        for stage in range(self.horizon):
            children = self.branching[stage] if stage < len(self.branching) else 1
            width = min(width * children, self.samples)
            widths.append(width + EXTREME_SCENARIOS * self.extreme_scenarios)
        return widths

    def last_branching_stage(self) -> int:
        """The last stage at which a built tree may branch; 0 if none does."""
        if self.certainty_equivalent:
            return 0
        return max((s for s, count in enumerate(self.branching[: self.horizon]) if count > 1), default=0)

    def check_relaxation(self, last_branching_stage: int) -> None:
        """Refuse to relax a node with several children: droop has no meaning for half a generator."""
        stage = self.relax_commitment_from_stage
        if stage is not None and stage <= last_branching_stage:
            raise InputError(
                "control.relax_commitment_from_stage",
                f"control.relax_commitment_from_stage is {stage}, but the tree still branches at stage "
                f"{last_branching_stage}. Set it to {last_branching_stage + 1} or later, or to null.",
            )


def _drop_defaults(schema: dict[str, Any]) -> None:
    for field in schema["properties"].values():
        field.pop("default", None)


class ControlOverrides(Control):
    """Settings for one request. Those left out keep the site's value."""

    model_config = ConfigDict(json_schema_extra=_drop_defaults)
