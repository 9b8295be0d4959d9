import numpy as np
import pytest

from services.diagnostics.hurst import estimate_hurst_exponent


@pytest.mark.parametrize("exponent", [0.25, 0.5, 0.75])
def test_the_hurst_exponent_is_unbiased_on_forty_years(exponent):
    rng, steps = np.random.default_rng(1), np.arange(1, 41)
    powers = steps ** (2 * exponent)
    motion = (powers + powers[:, None] - np.abs(steps - steps[:, None]) ** (2 * exponent)) / 2
    noises = np.diff(rng.multivariate_normal(np.zeros(40), motion, 60), prepend=0)
    found = [estimate_hurst_exponent(np.exp(noise), 0.9, rng, 99) for noise in noises]
    assert np.median([each.exponent for each in found]) == pytest.approx(exponent, abs=0.08)
    assert np.mean([each.low <= exponent <= each.high for each in found]) >= 0.78
    if exponent == 0.25:
        assert np.median([each.uncorrected for each in found]) > 0.4
