"""The quadrature of densities, against the normal distribution."""

import numpy as np
import pytest
from scipy import special, stats

from services.numerics.density_panels import integrate_density


def test_narrow_peaks_far_from_any_edge_are_found():
    means, sds = np.array([123.456, -7.0]), np.array([1e-6, 30.0])
    panels = integrate_density(
        lambda rows, t: stats.norm.logpdf(t, means[rows], sds[rows]) - 5000, np.array([[-1e3, 1e3]] * 2)
    )
    assert panels.log_totals == pytest.approx(-5000, abs=1e-7)
    levels = np.array([1e-10, 0.3])
    assert (panels.quantiles(levels, np.arange(2)) - means) / sds == pytest.approx(special.ndtri(levels))
    assert panels.cdf(20.0) == pytest.approx([0, special.ndtr(0.9)])
