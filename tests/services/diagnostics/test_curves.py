import math

import numpy as np
import pytest
from scipy import optimize, stats

from services.diagnostics.curves import (
    distribution_curve,
    hill_curve,
    kolmogorov_quantile,
    mean_excess_curve,
    threshold_stability_curve,
)
from tests.reference import column


def test_nelson_aalen_is_the_sum_of_reciprocal_numbers_at_risk():
    points = distribution_curve(np.array([1.0, 2, 2, 5]), 10, 0.95)
    hazards = [1 / 4, 1 / 4 + 1 / 3 + 1 / 2, 1 / 4 + 1 / 3 + 1 / 2 + 1]
    assert [(point.loss, point.empirical) for point in points] == [(1, 0.25), (2, 0.75), (5, 1)]
    assert [point.probability for point in points] == pytest.approx(1 - np.exp(np.negative(hazards)))
    # Kolmogorov's 5% point for four observations is 0.624.
    assert points[0].interval == pytest.approx([0, 0.25 + 0.624], abs=5e-4)


def test_tail_curves_follow_their_definitions_with_ties():
    losses = np.sort(np.round(1 + np.random.default_rng(1).pareto(1, 2000), 1))
    means, hills = mean_excess_curve(losses, 30, 0.95), hill_curve(losses, 30, 0.95)
    assert 15 < len(means) <= 30
    for mean, hill in zip(means, hills, strict=True):
        tail = losses[losses > mean.threshold]
        assert mean.exceedances == len(tail)
        assert mean.mean_excess == pytest.approx(tail.mean() - mean.threshold)
        assert hill.xi == pytest.approx(np.log(tail / hill.threshold).mean())
        assert hill.interval[0] == pytest.approx(
            2 * len(tail) * hill.xi / stats.chi2.ppf(0.975, 2 * len(tail))
        )


def test_threshold_stability_agrees_with_evd_on_the_danish_losses():
    losses = column("danishuni.csv", "Loss")
    point = threshold_stability_curve(np.sort(np.append(losses[losses > 10], 10)), 10, 0.95)[0]
    assert (point.threshold, point.exceedances) == (10, 109)
    assert [point.xi, point.tail_scale] == pytest.approx([0.496986, 6.97547], rel=1e-4)


@pytest.mark.parametrize(("xi", "size"), [(0.7, 25), (0.0, 60), (-0.4, 200), (0.3, 5000)])
def test_the_likelihood_has_dropped_by_the_right_amount_at_the_ends_of_the_gpd_intervals(xi, size):
    excesses = np.sort(stats.genpareto.rvs(xi, scale=3, size=size, random_state=1))
    point = threshold_stability_curve(np.append(2, 2 + excesses), 4, 0.9)[0]

    def profile_nll(parameters, low, high):
        def nll(free):
            shape, scale = parameters(free)
            return min(stats.genpareto.nnlf((shape, 0, scale), excesses), 1e9 - free)

        return optimize.minimize_scalar(nll, bounds=(low, high), options={"xatol": 1e-7}).fun

    best = stats.genpareto.nnlf((point.xi, 0, point.tail_scale), excesses)
    ends = [profile_nll(lambda scale, end=end: (end, scale), 0.1, 20) for end in point.xi_interval]
    ends += [
        profile_nll(lambda xi, end=end: (xi, end + 2 * xi), -1, 3) for end in point.modified_scale_interval
    ]
    assert np.subtract(ends, best) == pytest.approx([stats.chi2.ppf(0.9, 1) / 2] * 4, abs=1e-4)


def test_a_uniform_tail_has_an_interval_that_starts_at_the_bound():
    point = threshold_stability_curve(np.arange(1.0, 42.0), 4, 0.95)[0]
    assert point.xi == point.xi_interval[0] == -1
    scales = np.linspace(1, 60, 2000)[:, None]
    best = stats.genpareto.logpdf(np.arange(1, 41), point.xi_interval[1], scale=scales).sum(axis=1).max()
    assert -40 * math.log(40) - best == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-2)


def test_a_tail_that_is_nearly_all_at_a_cap_has_intervals():
    point = threshold_stability_curve(np.append([1.0, 2.0], np.full(1_000_000, 3.0)), 4, 0.5)[0]
    assert [*point.xi_interval, *point.modified_scale_interval] == pytest.approx([-1, -1, 3, 3], abs=1e-3)


@pytest.mark.parametrize("n", [5, 30, 140, 2167])
@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
def test_the_kolmogorov_quantile_is_scipys(level, n):
    assert kolmogorov_quantile(level, n) == pytest.approx(stats.kstwo.ppf(level, n), rel=2e-6)
