import subprocess
import sys

import numpy as np
import pytest

from solver_core.errors import InputError
from solver_core.history.needs import history_steps, require_history
from solver_core.tree.documents import GivenForecast
from tests.weather import PANELS, TURBINE, history_of, outlook_of, site_with, speed, sun, town

SITE = site_with(TURBINE, PANELS)


def test_four_weeks_are_wanted_unless_steps_are_very_short():
    assert history_steps(SITE) == 28 * 48
    assert history_steps(site_with(step_minutes=1)) == 7 * 1440


@pytest.mark.parametrize("check", [require_history, outlook_of])
@pytest.mark.parametrize("values", [{}, {"town": np.full(50, np.nan)}, {"town": np.full(50, -9999.0)}])
def test_no_history_is_refused_with_how_much_is_needed(check, values):
    with pytest.raises(InputError, match=r"town.*at least 2 steps \(60 minutes\)") as refusal:
        check(site_with(), history_of(**values))
    assert refusal.value.field.startswith("history")


def test_only_the_series_that_must_be_forecast_need_history():
    given = GivenForecast(mean={"wind": [1.0] * 8})
    require_history(SITE, history_of(town=town(2), pv=sun(2)), given)
    with pytest.raises(InputError, match="pv"):
        require_history(SITE, history_of(town=town(2)), given)


@pytest.mark.parametrize("series", ["town", "speed", "pv"])
def test_a_series_1000_times_too_large_is_refused_by_name(series):
    values = {"town": town(), "speed": speed(), "pv": sun()}
    values[series] = 1000 * values[series]
    with pytest.raises(InputError, match="scale") as refusal:
        require_history(SITE, history_of(**values))
    assert refusal.value.field == f"history.values.{series}"


def test_the_modules_of_the_web_process_do_not_import_statsmodels():
    modules = ["history.needs", "history.cleaning", "forecasting.fits", "forecasting.score"]
    imports = ", ".join(f"solver_core.{module}" for module in modules)
    script = f"import sys, {imports}; sys.exit('statsmodels' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
