"""The power balance of one electrically connected part of the simulated grid."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Array, Mask
from solver_core.simulation.documents import LimitName, Violation
from solver_core.simulation.power_flow import Network, NoFlowError
from solver_core.site import physics
from solver_core.site.network import island_of_each_bus
from solver_core.site.plant import Plant
from solver_core.site.units import Line, Unit

# Iterations between the balance and the line losses, before a step counts as a power-flow violation.
LOSS_ROUNDS = 60


class Balance(NamedTuple):
    """An island's balanced powers in one step. Entries for the units of other islands are zero."""

    power: Array
    served: Array
    """The power that each load receives."""
    surplus: Array
    """By generator, the power that nothing could take."""
    losses: float
    violations: list[Violation]


class Island:
    """Units that are connected to each other. `members` is a mask over all of the site's units."""

    def __init__(self, plant: Plant, members: Mask, tolerance: float) -> None:
        self.plant, self.columns, self.tolerance = plant, plant.columns, tolerance
        self.units, self.loads = members[: plant.columns.loads.start], members[plant.columns.loads]
        self.shedding_order = np.argsort([load.shed_cost for load in plant.site.loads], kind="stable")
        self.lines: list[Line] = []
        if live := [line for line in plant.site.lines if line.p_max]:
            parts = island_of_each_bus(plant.site.buses, live)
            is_own = parts == parts[plant.bus_of[members][0]]
            buses = [bus for bus, own in zip(plant.site.buses, is_own, strict=True) if own]
            self.lines = [line for line in live if line.from_bus in buses]
            self.network, self.at_bus = (
                Network(buses, self.lines),
                np.eye(len(parts))[plant.bus_of][:, is_own],
            )

    def settled(self, asked: Array, commitment: Array, energy: Array, load: Array) -> Balance:
        """The balance reached from the powers that droop has `asked` of the units.

        Line losses depend on which units cover them, so balance and power flow are iterated until they agree.
        """
        plant, on = self.plant, physics.switched_on(self.plant, commitment)[0] * self.units
        asked, load, shares = asked * self.units, load * self.loads, on * plant.droop_share
        if not shares.any():
            violations = [Violation(limit="grid_forming")] if load.sum() > self.tolerance else []
            return Balance(0 * asked, 0 * load, 0 * commitment[0], 0.0, violations)
        least, most = plant.p_min.copy(), plant.p_max.copy()
        stored = physics.storage_power_range(plant, energy, plant.energy_floor, plant.capacity)
        least[self.columns.storages], most[self.columns.storages] = stored[0][0], stored[1][0]
        lossless = balance = self._balance(asked, shares, on * least, on * most, load, 0.0)
        if not self.lines:
            return balance
        for _ in range(LOSS_ROUNDS):
            try:
                flows = self.network.flows(self._bus_injections(balance))
            except NoFlowError:
                break
            if abs(flows.losses - balance.losses) <= 1e-3 * self.tolerance:
                overload = flows.loading - [line.p_max for line in self.lines]
                return balance._replace(violations=exceeded("line", self.lines, overload, self.tolerance))
            balance = self._balance(asked, shares, on * least, on * most, load, flows.losses)
        return lossless._replace(violations=[Violation(limit="power_flow")])

    def _balance(
        self, asked: Array, shares: Array, least: Array, most: Array, load: Array, losses: float
    ) -> Balance:
        """Meet the load and the given losses by droop, within each unit's limits.

        A remaining shortage drops dump loads, then flexible loads, then the loads that are cheapest to shed.
        A remaining excess curtails renewables, and the rest of it is surplus.
        """
        columns, direction = self.columns, self.plant.direction[: len(asked)]
        forming = shares > 0
        corners = np.sort((np.array([least, most]) - asked)[:, forming] / shares[forming], axis=None)
        supply = np.clip(asked + corners[:, None] * shares, least, most) @ direction
        demand = load.sum() + losses
        power = np.clip(asked + np.interp(demand, supply, corners) * shares, least, most)
        lacking, excess = max(demand - supply[-1], 0.0), max(supply[0] - demand, 0.0)

        for sinks in (columns.dump_loads, columns.flexible_loads):
            dropped = _shared(lacking, power[sinks])
            power[sinks], lacking = power[sinks] - dropped, lacking - dropped.sum()
        trimmed = _shared(excess, power[columns.renewables])
        power[columns.renewables] -= trimmed
        served, order = load.copy(), self.shedding_order
        if lacking:
            served[order] -= np.diff(np.minimum(np.cumsum(load[order]), lacking), prepend=0.0)
        surplus = _shared(excess - trimmed.sum(), power[columns.generators])
        return Balance(power, np.clip(served, 0.0, load), surplus, losses, [])

    def _bus_injections(self, balance: Balance) -> Array:
        injection = physics.injections(self.plant, balance.power[None], balance.served[None])[0]
        injection[self.columns.generators] -= balance.surplus
        return injection @ self.at_bus


def exceeded(
    limit: LimitName, units: Iterable[Unit | Line], excess: Iterable[float], tolerance: float
) -> list[Violation]:
    """A violation of `limit` for each unit or line whose excess is above the tolerance."""
    return [
        Violation(limit=limit, unit=unit.id, excess=amount)
        for unit, amount in zip(units, excess, strict=True)
        if amount > tolerance
    ]


def _shared(amount: float, room: Array) -> Array:
    """As much of `amount` as fits, spread in proportion to `room`."""
    return room * min(max(amount, 0.0) / (room.sum() or np.inf), 1.0)
