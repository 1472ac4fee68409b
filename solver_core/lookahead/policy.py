"""Stochastic dynamic programming over the lattice, on one bus with one pooled storage.

In each stage a set of generators and their total power are chosen before the outcome is known. Droop shares
the forecast error. What the storage cannot take is curtailed, and what it cannot give is lost load.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver_core.arrays import Array, Indices
from solver_core.lookahead.charge_duties import FullCharge, next_full_charge, target_costs
from solver_core.lookahead.generator_sets import GeneratorSets
from solver_core.lookahead.pooled_storage import PooledStorage
from solver_core.lookahead.stages import Stages
from solver_core.site.reserve import bridging_hours

# The grids of stored energy and generator power. Finer is more exact and slower; see benchmarks/islands.py.
ENERGY_INTERVALS = 48
POWER_LEVELS = 5
# Lost load and missing reserve are limits in the tree. Here they are priced, as multiples of `energy_price`.
LOST_LOAD_FACTOR = 100.0
LACKING_MARGIN_FACTOR = 3.0


class Flows(NamedTuple):
    """Powers in each outcome of each choice: stages by states by sets by levels by outcomes."""

    generated: Array
    discharged: Array
    """The storage's power, negative while charging. It keeps the power limits, but ignores the energy."""
    unbalanced: Array
    """The power that generators and storage leave unserved; negative for power that must be curtailed."""


class Values(NamedTuple):
    """Expected costs from a stage to the end. The last axis is the energy at the stage's start."""

    of_choice: Array
    """Stages by states by sets by levels, without the cost of switching to that set."""
    to_go: Array
    """Stages, and the end, by states by the set that ran before."""


Amendment = Callable[[int, Array], Array]
"""Adjusts the cost-to-go at a stage boundary, given the number of stages that are over and that cost."""


@dataclass(frozen=True, eq=False)
class Policy:
    """The best choice in every state, and what it costs from there on."""

    stages: Stages
    discount: float = 1.0
    """Factor on the cost of each further step."""
    energy_intervals: int = ENERGY_INTERVALS
    power_levels: int = POWER_LEVELS
    flexible_power: Array | float = 0.0
    """The flexible loads' total power in each stage."""

    @cached_property
    def storage(self) -> PooledStorage:
        return PooledStorage.of(self.stages.plant)

    @cached_property
    def energies(self) -> Array:
        return self.storage.grid(self.energy_intervals)

    @property
    def sets(self) -> GeneratorSets:
        """The first phase's generator sets. Their members and switching costs are the same in all stages."""
        return self.stages.sets[0]

    @cached_property
    def net_load(self) -> Array:
        """Stages by states by outcomes: load less available renewable power, with the flexible loads."""
        return self.stages.net_load + np.reshape(self.flexible_power, (-1, 1, 1))

    @cached_property
    def lost_load_price(self) -> float:
        """The price of unserved energy, high enough that running in quiet hours is the cheaper choice."""
        stages = self.stages
        quiet = max(plant.quiet_cost.max(initial=0.0) for plant in stages.phases)
        mean_load = float(stages.lattice.power[..., -1].mean()) or np.inf
        return LOST_LOAD_FACTOR * (stages.plant.energy_price + quiet / mean_load)

    @cached_property
    def power_range(self) -> Array:
        """By stage, the storage's least and most power."""
        return self.stages.each(lambda plant: self.storage.power_range(plant, self.stages.hours))

    @cached_property
    def ratings(self) -> Array:
        """By phase, the least and the most power that the storages' curves allow at each energy."""
        return np.array(
            [self.storage.ratings(p, self.energies, self.stages.hours) for p in self.stages.phases]
        )

    @cached_property
    def target_costs(self) -> dict[int, Array]:
        return target_costs(self.stages, self.storage, self.energies)

    @cached_property
    def full_charge(self) -> FullCharge | None:
        return next_full_charge(self.stages, self.storage)

    @cached_property
    def values_once_full(self) -> Values:
        """The expected costs once the periodic full charge has been made, or if none is due."""
        return self.values_over(range(len(self.stages)), amend=self._with_targets)

    @cached_property
    def values(self) -> Values:
        """The expected costs from now, with the cost of waiting for a full charge if one is due."""
        full, done = self.full_charge, self.values_once_full
        if full is None:
            return done

        def until_full(boundary: int, to_go: Array) -> Array:
            waiting = self._with_targets(boundary, to_go) + full.cost_of_waiting[boundary]
            return np.where(self.energies >= full.energy, done.to_go[boundary], waiting)

        return self.values_over(range(len(self.stages)), amend=until_full)

    def flows(self, stages: range) -> Flows:
        """The powers under each choice. Level 0 follows the mean net load; the others are evenly spaced."""
        net_load = self.net_load[stages][:, :, None, None]
        mean = (self.stages.mean_net_load + np.reshape(self.flexible_power, (-1, 1)))[stages][..., None, None]
        p_min, p_max, share = (
            self.stages.of_sets(f, stages)[..., None] for f in ("p_min", "p_max", "droop_share")
        )
        # Droop must be able to add the set's share of the swing without passing its rating.
        highest = np.maximum(p_max - share * self.stages.lattice.swing, p_min)
        following = np.clip(mean, p_min, highest)
        fixed = p_min + (highest - p_min) * np.linspace(0, 1, self.power_levels)
        setpoint = np.concatenate([following, np.repeat(fixed, mean.shape[1], axis=1)], axis=-1)
        asked = setpoint[..., None] + share[..., None] * (net_load - mean[..., None])
        generated = np.clip(asked, p_min[..., None], p_max[..., None])
        discharged = np.clip(net_load - generated, *self.power_range[stages].T.reshape(2, -1, 1, 1, 1, 1))
        return Flows(generated, discharged, net_load - generated - discharged)

    def values_over(
        self, stages: range, at_end: Array | None = None, amend: Amendment = lambda _, to_go: to_go
    ) -> Values:
        """Run the backward recursion over these stages.

        `at_end` is the cost-to-go after the last of them. Without it, only the `terminal_value` counts.
        """
        storage, energies, sets, lattice = self.storage, self.energies, self.sets, self.stages.lattice
        flows, probability = self.flows(stages), lattice.probability[stages][:, :, None, None]
        transition, curtailing = lattice.transition[stages], self.stages.curtailing_price[stages]
        count, spacing = len(energies), energies[1] - energies[0]
        of_choice = self._fixed_costs(stages, flows, probability)
        has_curves = bool(self.stages.plant.power_limits)

        # A choice moves every energy by the same amount, so its outcomes are shifted copies of one row.
        # Each row of costs is padded to thrice its length: lost load below empty, curtailment above full.
        whole, part = self._shift(flows.discharged)
        weights = np.stack([probability * (1 - part), probability * part], axis=-2)
        states, outcomes = transition.shape[1:3]
        rows = np.empty((states, outcomes, len(sets), 3 * count))
        windows = sliding_window_view(rows.reshape(-1), count + 1)
        row_starts = 3 * count * np.arange(rows[..., 0].size).reshape(rows.shape[:3]).transpose(0, 2, 1)
        starts = whole + row_starts[:, :, None]

        on_arrival = self.stages.hours * storage.band_cost * storage.outside_band(np.maximum(energies, 0.0))
        on_arrival += self.lost_load_price * np.maximum(-energies, 0.0)
        beyond = spacing * np.arange(1, count + 1)
        discount = self.discount**lattice.stage_steps
        to_go = np.empty((len(stages) + 1, states, len(sets), count))
        left_over = storage.terminal_value * (energies[-1] - energies) / discount
        to_go[-1] = amend(stages.stop, left_over if at_end is None else at_end)
        lost_below, spills = (
            self.lost_load_price * beyond[::-1],
            curtailing[..., None, None] / storage.round_trip,
        )
        for k, stage in reversed(list(enumerate(stages))):
            after = (discount * transition[k]) @ to_go[k + 1].reshape(states, -1)
            after = after.reshape(*rows.shape[:3], count) + on_arrival
            # Curtailing can always leave less in the storage than the choice would.
            spilt = spills[k] * energies
            after = np.minimum.accumulate(after - spilt, axis=-1) + spilt
            rows[..., :count] = after[..., :1] + lost_below
            rows[..., count : 2 * count] = after
            rows[..., 2 * count :] = after[..., -1:] + spills[k] * beyond
            if has_curves:
                by_outcome = self._within_curves(stage, flows.discharged[k], rows.reshape(-1), row_starts)
                of_choice[k] += (probability[k][..., None] * by_outcome).sum(axis=-2)
            else:
                mixed = weights[k] @ windows[starts[k]]
                of_choice[k] += mixed[..., 0, :-1] + mixed[..., 1, 1:]
            of_set = of_choice[k].min(axis=2)
            to_go[k] = amend(stage, (of_set[:, None] + sets.switching_cost[:, :, None]).min(axis=2))
        return Values(of_choice, to_go)

    def _with_targets(self, boundary: int, to_go: Array) -> Array:
        return to_go + self.target_costs[boundary] if boundary in self.target_costs else to_go

    def _shift(self, power: Array) -> tuple[Indices, Array]:
        """Where the lowest energy lands in a padded row at this power: a whole position and a fraction."""
        count, spacing = len(self.energies), self.energies[1] - self.energies[0]
        moved = np.clip(self.storage.gain(power, self.stages.hours) / spacing, -count, count - 1e-9)
        whole, part = np.divmod(count + moved, 1.0)
        return whole.astype(np.intp), part

    def _within_curves(self, stage: int, asked: Array, rows: Array, row_starts: Indices) -> Array:
        """The cost after each outcome at each energy, where the power limits depend on that energy."""
        power = np.clip(asked[..., None], *self.ratings[self.stages.phase_of[stage]])
        whole, part = self._shift(power)
        at = whole + np.arange(len(self.energies)) + row_starts[:, :, None, :, None]
        lost = self.stages.hours * np.maximum(asked[..., None] - power, 0.0)
        return (1 - part) * rows[at] + part * rows[at + 1] + self.lost_load_price * lost

    def _fixed_costs(self, stages: range, flows: Flows, probability: Array) -> Array:
        """What each choice costs at each energy, whatever it leaves in the storage."""
        rate = (
            self.storage.wear_cost * np.maximum(flows.discharged, 0.0)
            + self.lost_load_price * np.maximum(flows.unbalanced, 0.0)
            + self.stages.curtailing_price[stages][:, :, None, None] * np.maximum(-flows.unbalanced, 0.0)
        )
        for phase, sets in enumerate(self.stages.sets):
            own = self.stages.phase_of[stages] == phase
            for s in range(len(sets)):
                rate[own, :, s] += sets.running_cost(s, flows.generated[own, :, s])
        hours = self.stages.hours
        standing = LACKING_MARGIN_FACTOR * self.stages.plant.energy_price * self._lacking_margin(stages)
        standing += self.stages.of_sets("quiet_hours_cost", stages)[..., None]
        return hours * (probability * rate).sum(axis=-1)[..., None] + hours * standing[:, :, :, None]

    def _lacking_margin(self, stages: range) -> Array:
        """Stages by states by sets by energies: the power that is missing for swings, or after a trip."""
        plant, flexible = self.stages.plant, np.reshape(self.flexible_power, (-1, 1))
        p_max, largest = (self.stages.of_sets(field, stages)[..., None] for field in ("p_max", "largest"))
        rating, stored = (
            self.ratings[self.stages.phase_of[stages], 1, None, None],
            np.maximum(self.energies, 0),
        )
        needed = (self.stages.required_capacity + flexible)[stages][..., None, None]
        lacking = needed - p_max - np.minimum(stored / plant.site.step_hours, rating)
        if plant.site.reserve is not None and plant.site.reserve.largest_generator:
            peak = (self.stages.mean_net_load + flexible)[stages][..., None, None] + self.stages.lattice.swing
            uncovered = peak - (p_max - largest) - np.minimum(stored / bridging_hours(plant), rating)
            lacking = np.maximum(lacking, uncovered * (largest > 0))
        return np.maximum(lacking, 0.0)
