import pytest

from solver_core.simulation.baselines import Rule
from solver_core.simulation.closed_loop import simulate
from solver_core.simulation.documents import PlantSettings
from solver_core.simulation.metrics import measure
from tests.small_studies import quick_run, quick_site, trace_of

FOLLOWING = Rule(name="load following", margin=6)
CYCLING = Rule(name="cycle charging", margin=6, stop_level=0.8)
COMBINED = Rule(name="combined dispatch", margin=6, stop_level=0.8, high_load_share=0.6)


def trace_under(rule, site):
    run = quick_run(site, steps=48, controller=rule, plant=PlantSettings(soc=0.2))
    return trace_of(run, simulate(run))


def test_only_cycle_charging_fills_the_storage_with_fuel():
    site = quick_site("solar", renewables=[])
    following, cycling = trace_under(FOLLOWING, site), trace_under(CYCLING, site)
    assert following.table("energy").max() < 0.3 * site.storages[0].capacity
    assert cycling.table("energy").max() > 0.8 * site.storages[0].capacity
    assert measure(cycling).run_hours < 0.8 * measure(following).run_hours


@pytest.mark.parametrize("example", ["paper", "village", "solar"])
@pytest.mark.parametrize("rule", [FOLLOWING, CYCLING, COMBINED])
def test_a_wide_margin_keeps_the_lights_on_and_the_limits(example, rule):
    metrics = measure(trace_under(rule, quick_site(example)))
    assert (metrics.violating_steps, metrics.unserved_energy) == (0, 0)


def test_combined_dispatch_cycles_at_a_low_net_load_and_follows_a_high_one():
    site = quick_site("solar", renewables=[])

    def power_under(rule, **changes):
        return trace_under(rule.model_copy(update=changes), site).power_of("generators")

    assert power_under(COMBINED, high_load_share=0.0) == pytest.approx(power_under(FOLLOWING))
    assert power_under(COMBINED, high_load_share=1.0) == pytest.approx(power_under(CYCLING))
