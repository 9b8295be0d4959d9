import math

import numpy as np
import pytest
from scipy import stats

from services.diagnostics.chronology import positions_in_year
from services.diagnostics.position_correlations import correlate_positions, position_table
from services.diagnostics.rank_tests import kruskal_wallis, pool_late_positions, serial_correlation
from services.diagnostics.trend import frequency_growth, severity_growth
from services.errors import InputError


def tied_losses_by_year(rng, years=12, mean=5):
    years = np.repeat(np.arange(years), 2 + rng.poisson(mean - 2, years))
    return np.ceil(rng.pareto(1, len(years))), years


def test_pairs_agree_with_scipy_year_by_year():
    rng = np.random.default_rng(1)
    losses, years = tied_losses_by_year(rng, 20)
    found = correlate_positions(position_table(losses, years, 21), rng, 19)
    assert len(found) >= 6
    for pair in found:
        own = [losses[years == year] for year in range(20)]
        x, y = np.array([row[[pair.first - 1, pair.second - 1]] for row in own if len(row) >= pair.second]).T
        n, tau, rho = len(x), stats.kendalltau(x, y).statistic, stats.spearmanr(x, y).statistic
        assert (pair.years, pair.kendall.statistic, pair.spearman.statistic) == pytest.approx((n, tau, rho))
        assert pair.kendall.z_score == pytest.approx(abs(tau) / math.sqrt((4 * n + 10) / (9 * n * (n - 1))))
        assert pair.spearman.z_score == pytest.approx(abs(rho) * math.sqrt(n - 1))


def test_false_alarms_are_near_the_level():
    rng, rounds, alarms = np.random.default_rng(1), 200, []
    for _ in range(rounds):
        losses, years = tied_losses_by_year(rng, mean=4)
        positions = pool_late_positions(positions_in_year(years), 21)
        tested = correlate_positions(position_table(losses, years, 3), rng, 39)
        p_values = [
            kruskal_wallis(losses, positions, "positions")[0].p_value,
            min(pair.kendall.adjusted_p_value for pair in tested),
            serial_correlation(losses, rng).p_value,
            serial_correlation(rng.pareto(1, 3001), rng).p_value,
            frequency_growth(rng.negative_binomial(1, 0.05, 15), 0.95, rng).p_value,
            severity_growth(losses * rng.lognormal(0, 2, 12)[years], years, 0.95).p_value,
        ]
        alarms.append(np.less_equal(p_values, 0.2))
    assert np.mean(alarms, axis=0) == pytest.approx(0.2, abs=3 * math.sqrt(0.16 / rounds))


def test_one_odd_loss_among_equal_ones_is_no_evidence():
    with pytest.raises(InputError, match="same amount"):
        kruskal_wallis(np.append(2.0, np.ones(499)), np.minimum(np.arange(500) // 5, 1), "years")


@pytest.mark.parametrize(("size", "samples"), [(22, 3), (33, 2)])
def test_identical_samples_have_a_p_value_of_one(size, samples):
    losses = np.tile(np.arange(1.0, size + 1), samples)
    test, _ = kruskal_wallis(losses, np.repeat(np.arange(samples), size), "years")
    assert (test.statistic, test.p_value) == (0, 1)


@pytest.mark.parametrize("digits", [0, 8])
@pytest.mark.parametrize("noise", [0.0, 0.3, 5.0])
def test_each_pair_has_the_statistics_and_p_values_of_scipy(noise, digits):
    rng = np.random.default_rng(5)
    table = (rng.normal(0, 2, 50) * [[1], [1], [-1], [1], [1]] + noise * rng.normal(size=(5, 50))).round(
        digits
    )
    table[np.arange(50) >= [[50], [50], [34], [33], [8]]] = np.nan
    pairs = correlate_positions(table, rng, 9)
    assert len(pairs) == 10
    for pair in pairs:
        x, y = table[[pair.first - 1, pair.second - 1], : pair.years]
        for ours, theirs in ((pair.kendall, stats.kendalltau(x, y)), (pair.spearman, stats.spearmanr(x, y))):
            assert [ours.statistic, ours.p_value] == pytest.approx([*theirs], rel=1e-9, abs=1e-40)
