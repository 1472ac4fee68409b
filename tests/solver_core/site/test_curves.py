import numpy as np
import pytest

from solver_core.site.curves import WindCurve, curve_between


def test_a_cubic_wind_curve_runs_only_between_cut_in_and_cut_out():
    curve = WindCurve(cut_in=2.5, rated=12, cut_out=25)
    shares = curve.share(np.array([2, 6, 12, 25, 25.1, np.nan]))
    assert shares == pytest.approx([0, 0.125, 1, 1, 0, np.nan], nan_ok=True)


def test_a_tabulated_wind_curve_is_zero_outside_its_points():
    curve = WindCurve(points=[(3, 0.1), (13, 1), (25, 1)])
    assert curve.share(np.array([2, 8, 25, 26, np.nan])) == pytest.approx(
        [0, 0.55, 1, 0, np.nan], nan_ok=True
    )


def test_a_fuel_curves_end_segments_extend_to_the_generators_limits():
    powers, costs = curve_between([(25, 10), (50, 15), (75, 25)], 20, 100)
    assert powers.tolist() == [20, 25, 50, 75, 100]
    assert costs == pytest.approx([9, 10, 15, 25, 35])
