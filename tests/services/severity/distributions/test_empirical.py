import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from services.errors import InputError
from services.severity.distributions.empirical import Empirical, expected_exceedances

amount = st.sampled_from([0.0, 1.0, 2.5]) | st.floats(1e-3, 1e6)


@pytest.mark.parametrize("n", [1, 7, 10, 50, 100, 1000, 100_000])
def test_ranks_are_those_of_exact_arithmetic(n):
    distribution, thousandths = Empirical(np.arange(n, 0, -1)), np.arange(1, 1000)
    ranks = [math.ceil(Fraction(int(k) * n, 1000)) for k in thousandths]
    for level in (thousandths / 1000, thousandths * 0.001, 1 - (1000 - thousandths) / 1000):
        assert distribution.quantile(level).tolist() == ranks
        assert distribution.inverse_survival(1 - level).tolist() == ranks


def test_a_level_truly_above_a_step_takes_the_next_loss():
    assert Empirical(range(1, 11)).quantile([0, 0.9, 0.9 + 1e-14, 1]).tolist() == [1, 9, 10, 10]
    assert expected_exceedances(10, 0.9) == 1
    assert expected_exceedances(10, 0.9 + 1e-14) < 1


def test_atoms():
    distribution, x = Empirical([5, 0, 5, 9]), [-1, 0, 4.9, 5, 9, math.inf]
    assert distribution.cdf(x).tolist() == [0, 0.25, 0.25, 0.75, 1, 1]
    assert distribution.survival(x).tolist() == [1, 0.75, 0.75, 0.25, 0, 0]
    sample = distribution.sample(4000, np.random.default_rng(1))
    assert_allclose([np.mean(sample == loss) for loss in (0, 5, 9)], [0.25, 0.5, 0.25], atol=0.025)


@given(st.lists(amount, min_size=1, max_size=30), amount, amount | st.just(math.inf))
def test_a_layer_mean_is_the_mean_payment(losses, lower, width):
    upper = lower + width
    payments = np.clip(losses, lower, upper) - lower
    assert_allclose(Empirical(losses).layer_mean(lower, upper), payments.mean(), rtol=1e-9)


def test_layers_beside_losses_of_very_different_size():
    distribution = Empirical([1e-300, 2e-300, 3e-300, 1.7e308, 1.7e308])
    assert_allclose(distribution.limited_mean([4e-300, math.inf]), [2.8e-300, 0.4 * 1.7e308], rtol=1e-14)


@pytest.mark.parametrize("n", [2, 10, 50, 367, 368, 5000])
@pytest.mark.parametrize("level", [0.01, 0.5, 0.9, 0.99])
def test_intervals_match_scipys_quantile_test(n, level):
    losses = np.random.default_rng(n).lognormal(size=n)
    expected = stats.quantile_test(losses, p=level).confidence_interval(0.95)
    assert Empirical(losses).quantile_interval(level, 0.95) == tuple(
        None if math.isnan(end) else end for end in expected
    )


@pytest.mark.parametrize("losses", [[], [1, -1], [1, math.nan], [1, math.inf]])
def test_bad_losses_are_refused(losses):
    with pytest.raises(InputError):
        Empirical(losses)
