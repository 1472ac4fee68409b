import numpy as np
import pytest

from app.example_sites import example_site
from solver_core.site.network import flow_factors
from solver_core.site.units import Line
from tests.builders import line


def test_the_papers_grid_has_the_known_flow_factors():
    site = example_site("paper")
    factors = flow_factors(site.buses, site.lines)
    to_town = (
        factors[:, [site.buses.index(bus) for bus in ("b1", "b2", "b3")]]
        - factors[:, [site.buses.index("b4")]]
    )
    assert 3 * to_town == pytest.approx(np.array([[3, 0, 0], [0, -1, 1], [0, 2, 1], [0, 1, 2]]), abs=1e-12)


def test_parallel_lines_share_by_susceptance_and_signs_follow_their_direction():
    lines = [Line(**line("a", "b", susceptance=-3)), Line(**line("b", "a", susceptance=-1))]
    assert flow_factors(["a", "b"], lines) @ [1, -1] == pytest.approx([0.75, -0.25])


def test_each_part_of_a_split_grid_carries_only_its_own_power():
    lines = [Line(**line("a", "b")), Line(**line("c", "d"))]
    assert flow_factors(list("abcd"), lines) @ [1, -1, -2, 2] == pytest.approx([1, -2])
