import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from services.diagnostics.trend import frequency_growth, severity_growth


def test_permutation_p_values_agree_with_enumeration():
    counts = np.array([0, 7, 1, 3, 30, 9])
    scores = np.abs(np.array(list(itertools.permutations(counts))) @ (np.arange(6) - 2.5))
    found = frequency_growth(counts, 0.95, np.random.default_rng(1))
    assert found.p_value == pytest.approx(np.mean(scores >= scores[0]), abs=0.03)


def test_frequency_growth_maximises_the_poisson_likelihood():
    counts, time = np.array([3, 0, 9, 4, 15, 6, 30]), np.arange(7)
    best = optimize.minimize(
        lambda b: -stats.poisson.logpmf(counts, np.exp(b[0] + b[1] * time)).sum(), [1, 0]
    )
    expected, design = np.exp(best.x[0] + best.x[1] * time), np.vander(time, 2)
    dispersion = np.sum((counts - expected) ** 2 / expected) / 5
    error = math.sqrt(dispersion * np.linalg.inv(design.T * expected @ design)[0, 0])
    found = frequency_growth(counts, 0.95, np.random.default_rng(1))
    assert [found.slope, found.dispersion, found.half_width] == pytest.approx(
        [best.x[1], dispersion, 2.570582 * error], rel=1e-4
    )


def test_severity_growth_with_one_loss_a_year_is_least_squares():
    losses, years = np.random.default_rng(1).lognormal(size=9), np.array([0, 1, 2, 4, 5, 8, 9, 10, 20])
    found, line = severity_growth(losses, years, 0.95), stats.linregress(years, np.log(losses))
    assert [found.slope, found.p_value] == pytest.approx([line.slope, line.pvalue])
