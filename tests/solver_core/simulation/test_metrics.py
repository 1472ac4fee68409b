from dataclasses import asdict

import pytest

from solver_core.simulation.documents import Condition, Step, Violation
from solver_core.simulation.metrics import Trace, measure
from solver_core.simulation.tuning import daily_risk
from solver_core.site.site import Site

SITE = Site.model_validate(
    {
        "power_unit": "kW",
        "step_minutes": 360,
        "generators": [{"id": "g", "p_max": 9, "cost_per_hour": 1, "cost_per_energy": 2, "start_cost": 5}],
        "storages": [
            {"id": "s", "p_max": 9, "capacity": 99, "band_min": 10, "band_cost": 1, "terminal_value": 3}
        ],
        "renewables": [{"id": "r", "p_max": 9}],
        "loads": [{"id": "d", "shed_cost": 10}],
    }
)
IDLE = Step(on=[False], power=[0, 0, 1], energy=[14], available=[1], load=[1], unserved=[0])
STEPS = [
    Step(on=[True], power=[4, 0, 1], energy=[20], available=[3], load=[5], unserved=[0]),
    Step(on=[False], power=[0, 2, 0], energy=[8], available=[0], load=[3], unserved=[1]),
    IDLE.model_copy(update={"violations": [Violation(limit="power"), Violation(limit="line")]}),
    IDLE,
]
TRACE = Trace(SITE, Condition(energy=[20], on=[False], held_steps=[0], power=[0]), STEPS)


def test_the_figures_of_a_run_worked_by_hand():
    expected = {
        "fuel_cost": 54,
        "mean_operating_cost": 59 / 4,
        "mean_storage_cost": 12 / 4,
        "net_operating_cost": 59 + 18,
        "total_cost": 59 + 18 + 12,
        "violating_steps": 1,
        "switching_actions": 2,
        "starts": 1,
        "run_hours": 6,
        "curtailed_energy": 12,
        "unserved_energy": 6,
        "steps_outside_band": 1,
    }
    assert {name: asdict(measure(TRACE))[name] for name in expected} == pytest.approx(expected)


def test_risk_prices_the_band_unserved_energy_and_each_failed_step():
    assert daily_risk(TRACE, violation_cost=1000) == pytest.approx([12 + 60 + 2000])
