"""The drops that a confidence allows, and the search for an interval's end."""

import math

import pytest
from scipy import optimize, stats

from services.numerics.profile_likelihood import (
    change_point_drop,
    chi_square_drop,
    find_interval_end,
    regression_drop,
)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_the_chi_square_drop_gives_the_interval_of_a_normal_mean(confidence):
    assert chi_square_drop(confidence) == pytest.approx(stats.norm.ppf((1 + confidence) / 2) ** 2 / 2)


def test_the_regression_drop_tends_to_half_a_chi_square():
    assert regression_drop(10**6, 0.95) == pytest.approx(1.92073, abs=1e-4)
    assert regression_drop(9, 0.95) == pytest.approx(4.5 * math.log(1 + 2.364624**2 / 7))


def test_the_change_point_drop_follows_the_change_point_distribution():
    critical = optimize.brentq(lambda x: (1 - math.exp(-x / 2)) ** 2 - 0.95, 1, 20)
    assert 2 * change_point_drop(0.95) == pytest.approx(critical)


@pytest.mark.parametrize("step", [1e-6, 1.0, 1e3])
@pytest.mark.parametrize(
    ("stop", "end"), [(50, 4), (4.001, 4), (-50, -2), (3.9, None), (-1, None), (1, None)]
)
def test_an_end_is_found_within_the_range_and_no_point_is_tried_twice(step, stop, end):
    tried = []

    def excess(x):
        tried.append(x)
        return (x - 1) ** 2 - 9

    assert find_interval_end(excess, 1.0, stop, step, lambda _: 1e-10) == pytest.approx(end, abs=1e-9)
    assert len(set(tried)) == len(tried)
    assert all(min(1, stop) <= x <= max(1, stop) for x in tried)
