import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from services.diagnostics import curves, hurst, order, pairs, ranks, trend
from services.errors import InputError
from tests.reference import column


def test_nelson_aalen_is_the_sum_of_reciprocal_numbers_at_risk():
    points = curves.distribution(np.array([1.0, 2, 2, 5]), 10, 0.95)
    hazards = [1 / 4, 1 / 4 + 1 / 3 + 1 / 2, 1 / 4 + 1 / 3 + 1 / 2 + 1]
    assert [(point.loss, point.empirical) for point in points] == [(1, 0.25), (2, 0.75), (5, 1)]
    assert [point.probability for point in points] == pytest.approx(1 - np.exp(np.negative(hazards)))
    # Kolmogorov's 5% point for four observations is 0.624.
    assert points[0].interval == pytest.approx([0, 0.25 + 0.624], abs=5e-4)


def test_tail_curves_follow_their_definitions_with_ties():
    losses = np.sort(np.round(1 + np.random.default_rng(1).pareto(1, 2000), 1))
    means, hills = curves.mean_excess(losses, 30, 0.95), curves.hill(losses, 30, 0.95)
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
    point = curves.threshold_stability(np.sort(np.append(losses[losses > 10], 10)), 10, 0.95)[0]
    assert (point.threshold, point.exceedances) == (10, 109)
    assert [point.xi, point.tail_scale] == pytest.approx([0.496986, 6.97547], rel=1e-4)


@pytest.mark.parametrize(("xi", "size"), [(0.7, 25), (0.0, 60), (-0.4, 200), (0.3, 5000)])
def test_the_likelihood_has_dropped_by_the_right_amount_at_the_ends_of_the_gpd_intervals(xi, size):
    excesses = np.sort(stats.genpareto.rvs(xi, scale=3, size=size, random_state=1))
    point = curves.threshold_stability(np.append(2, 2 + excesses), 4, 0.9)[0]

    def least(parameters, low, high):
        def nll(free):
            shape, scale = parameters(free)
            return min(stats.genpareto.nnlf((shape, 0, scale), excesses), 1e9 - free)

        return optimize.minimize_scalar(nll, bounds=(low, high), options={"xatol": 1e-7}).fun

    best = stats.genpareto.nnlf((point.xi, 0, point.tail_scale), excesses)
    ends = [least(lambda scale, end=end: (end, scale), 0.1, 20) for end in point.xi_interval]
    ends += [least(lambda xi, end=end: (xi, end + 2 * xi), -1, 3) for end in point.modified_scale_interval]
    assert np.subtract(ends, best) == pytest.approx([stats.chi2.ppf(0.9, 1) / 2] * 4, abs=1e-4)


def test_a_uniform_tail_has_an_interval_that_starts_at_the_bound():
    point = curves.threshold_stability(np.arange(1.0, 42.0), 4, 0.95)[0]
    assert point.xi == point.xi_interval[0] == -1
    scales = np.linspace(1, 60, 2000)[:, None]
    best = stats.genpareto.logpdf(np.arange(1, 41), point.xi_interval[1], scale=scales).sum(axis=1).max()
    assert -40 * math.log(40) - best == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-2)


def test_a_tail_that_is_nearly_all_at_a_cap_has_intervals():
    point = curves.threshold_stability(np.append([1.0, 2.0], np.full(1_000_000, 3.0)), 4, 0.5)[0]
    assert [*point.xi_interval, *point.modified_scale_interval] == pytest.approx([-1, -1, 3, 3], abs=1e-3)


def ragged(rng, years=12, mean=5):
    years = np.repeat(np.arange(years), 2 + rng.poisson(mean - 2, years))
    return np.ceil(rng.pareto(1, len(years))), years


def test_pairs_agree_with_scipy_year_by_year():
    rng = np.random.default_rng(1)
    losses, years = ragged(rng, 20)
    found = pairs.correlate(pairs.position_table(losses, years, 21), rng, 19)
    assert len(found) >= 6
    for pair in found:
        own = [losses[years == year] for year in range(20)]
        x, y = np.array([row[[pair.first - 1, pair.second - 1]] for row in own if len(row) >= pair.second]).T
        n, tau, rho = len(x), stats.kendalltau(x, y).statistic, stats.spearmanr(x, y).statistic
        assert (pair.years, pair.kendall.statistic, pair.spearman.statistic) == pytest.approx((n, tau, rho))
        assert pair.kendall.strength == pytest.approx(abs(tau) / math.sqrt((4 * n + 10) / (9 * n * (n - 1))))
        assert pair.spearman.strength == pytest.approx(abs(rho) * math.sqrt(n - 1))


def test_shuffled_p_values_agree_with_enumeration():
    counts = np.array([0, 7, 1, 3, 30, 9])
    scores = np.abs(np.array(list(itertools.permutations(counts))) @ (np.arange(6) - 2.5))
    found = trend.frequency_growth(counts, 0.95, np.random.default_rng(1))
    assert found.p_value == pytest.approx(np.mean(scores >= scores[0]), abs=0.03)


def test_false_alarms_are_near_the_level():
    rng, rounds, alarms = np.random.default_rng(1), 200, []
    for _ in range(rounds):
        losses, years = ragged(rng, mean=4)
        positions = ranks.pooled_positions(order.positions_in_year(years), 21)
        tested = pairs.correlate(pairs.position_table(losses, years, 3), rng, 39)
        p_values = [
            ranks.kruskal_wallis(losses, positions, "")[0].p_value,
            min(pair.kendall.adjusted_p_value for pair in tested),
            ranks.serial_correlation(losses, rng).p_value,
            ranks.serial_correlation(rng.pareto(1, 3001), rng).p_value,
            trend.frequency_growth(rng.negative_binomial(1, 0.05, 15), 0.95, rng).p_value,
            trend.severity_growth(losses * rng.lognormal(0, 2, 12)[years], years, 0.95).p_value,
        ]
        alarms.append(np.less_equal(p_values, 0.2))
    assert np.mean(alarms, axis=0) == pytest.approx(0.2, abs=3 * math.sqrt(0.16 / rounds))


def test_one_odd_loss_among_equal_ones_is_no_evidence():
    with pytest.raises(InputError, match="same amount"):
        ranks.kruskal_wallis(np.append(2.0, np.ones(499)), np.minimum(np.arange(500) // 5, 1), "years")


def test_frequency_growth_maximises_the_poisson_likelihood():
    counts, time = np.array([3, 0, 9, 4, 15, 6, 30]), np.arange(7)
    best = optimize.minimize(
        lambda b: -stats.poisson.logpmf(counts, np.exp(b[0] + b[1] * time)).sum(), [1, 0]
    )
    expected, design = np.exp(best.x[0] + best.x[1] * time), np.vander(time, 2)
    dispersion = np.sum((counts - expected) ** 2 / expected) / 5
    error = math.sqrt(dispersion * np.linalg.inv(design.T * expected @ design)[0, 0])
    found = trend.frequency_growth(counts, 0.95, np.random.default_rng(1))
    assert [found.slope, found.dispersion, found.margin] == pytest.approx(
        [best.x[1], dispersion, 2.570582 * error], rel=1e-4
    )


def test_severity_growth_with_one_loss_a_year_is_least_squares():
    losses, years = np.random.default_rng(1).lognormal(size=9), np.array([0, 1, 2, 4, 5, 8, 9, 10, 20])
    found, line = trend.severity_growth(losses, years, 0.95), stats.linregress(years, np.log(losses))
    assert [found.slope, found.p_value] == pytest.approx([line.slope, line.pvalue])


@pytest.mark.parametrize("exponent", [0.25, 0.5, 0.75])
def test_the_hurst_exponent_is_unbiased_on_forty_years(exponent):
    rng, steps = np.random.default_rng(1), np.arange(1, 41)
    powers = steps ** (2 * exponent)
    motion = (powers + powers[:, None] - np.abs(steps - steps[:, None]) ** (2 * exponent)) / 2
    noises = np.diff(rng.multivariate_normal(np.zeros(40), motion, 60), prepend=0)
    found = [hurst.memory(np.exp(noise), 0.9, rng, 99) for noise in noises]
    assert np.median([each.exponent for each in found]) == pytest.approx(exponent, abs=0.08)
    assert np.mean([each.low <= exponent <= each.high for each in found]) >= 0.78
    if exponent == 0.25:
        assert np.median([each.uncorrected for each in found]) > 0.4
