"""Assembles the whole Pyomo model from its families of constraints."""

from pyomo.core import ConcreteModel

from solver_core.optimisation.model import (
    commitment,
    droop,
    flexible_loads,
    fuel_curves,
    generators,
    grid,
    lookahead,
    power_curves,
    renewables,
    reserve,
    risk,
    shared,
    storages,
    stored_energy,
)
from solver_core.optimisation.model.statement import Model

FAMILIES = (
    shared.add_tree,
    shared.add_units,
    shared.add_islands,
    grid.add_unit_powers,
    grid.add_shedding_and_surplus,
    commitment.add_commitment,
    generators.add_power_limits,
    commitment.add_switching,
    commitment.add_minimum_times,
    commitment.add_twin_order,
    commitment.add_run_counts,
    generators.add_ramps,
    generators.add_running_costs,
    fuel_curves.add_fuel_curves,
    storages.add_discharge,
    storages.add_deficit_cover,
    storages.add_energy_balance,
    storages.add_metering_error,
    stored_energy.add_band,
    stored_energy.add_even_sharing,
    stored_energy.add_terminal_value,
    stored_energy.add_charge_targets,
    power_curves.add_power_curves,
    flexible_loads.add_least_power,
    flexible_loads.add_daily_energy,
    lookahead.add_cost_to_go,
    renewables.add_shared_cap,
    renewables.add_renewable_costs,
    droop.add_droop,
    grid.add_balance,
    grid.add_line_limits,
    grid.add_grid_forming,
    reserve.add_reserve,
    reserve.add_generator_loss,
    risk.add_nested_risk,
)


def state_model() -> Model:
    """The Pyomo model, with empty sets that `compile_model` fills for a problem. `risk` is the objective."""
    model = ConcreteModel()
    model.costs, model.squares = [], []
    for add_family in FAMILIES:
        add_family(model)
    return model
