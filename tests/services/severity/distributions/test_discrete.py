import numpy as np
import pytest
from numpy.testing import assert_allclose

from services.severity.distributions.discrete import Discrete


@pytest.mark.parametrize("width", [0.0, 1e-10, 0.5, np.inf])
def test_a_layer_mean_is_the_mean_payment_however_thin_the_layer(width):
    rng = np.random.default_rng(1)
    losses, weights = rng.lognormal(size=50).round(1), 0.7 * rng.dirichlet(np.ones(50))
    lower = np.concatenate([[0.0, 100.0], losses, rng.lognormal(size=20)])[:, None]
    payments = np.clip(losses, lower, lower + width) - lower
    found = Discrete(losses, weights).layer_mean(lower, lower + width)
    assert_allclose(found[:, 0], payments @ weights, rtol=1e-12)
