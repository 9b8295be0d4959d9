"""Layers on a collective model, against closed forms and enumeration."""

import math

import numpy as np
import pytest
from scipy import special, stats

from services.aggregate.collective_model import CollectiveModel
from services.aggregate.frequency.distribution import FrequencyDistribution
from services.reinsurance.layers import LayerTerms
from services.reinsurance.programmes import CollectiveModelProgramme
from services.severity.distributions.discrete import Discrete
from services.severity.families import FAMILIES
from tests.services.aggregate.references import (
    var_and_tvar,
)


@pytest.mark.parametrize(
    ("deductible", "limit"), [(3, math.inf), (30, 1e15), (0, 1e90), (8, 0.01), (1e-9, 5)]
)
def test_a_stop_loss_on_geometric_exponential_years_has_a_closed_form(deductible, limit):
    """The total is 0, or with probability 2/3 exponential with mean 3."""
    model = CollectiveModel.from_severity(FrequencyDistribution(2, 1), FAMILIES["exponential"](rate=1.0))
    [aggregate] = CollectiveModelProgramme(
        model, [LayerTerms(annual_deductible=deductible, annual_limit=limit)], 5e-4, 1
    ).ceded
    reached = 2 / 3 * math.exp(-deductible / 3)
    mean, square = reached * 3 * special.gammainc(1, limit / 3), reached * 18 * special.gammainc(2, limit / 3)
    assert abs(aggregate.moments.mean - mean) <= aggregate.moments.mean_error + 1e-6 * mean <= 5e-4 * mean
    assert aggregate.moments.sd == pytest.approx(math.sqrt(square - mean**2), 5e-4)
    assert aggregate.probability_of_loss == pytest.approx(reached, 5e-4)


def test_a_years_losses_share_their_parameters():
    scenarios = [(0.7, FAMILIES["exponential"](rate=1.0)), (0.3, FAMILIES["exponential"](rate=0.2))]
    gross = CollectiveModelProgramme(
        CollectiveModel(FrequencyDistribution(20), scenarios, math.inf), [], 5e-4, 1
    ).gross
    n, probabilities = np.arange(1, 200), np.array([0.5, 0.1, 0.001])
    var = gross.var_and_tvar(probabilities, np.full(3, 5e-4), probabilities > 0)[0].value
    found = sum(
        w * stats.poisson(20).pmf(n) @ special.gammaincc(n[:, None], var * distribution.rate)
        for w, distribution in scenarios
    )
    assert found == pytest.approx(probabilities, 1e-4)
    assert gross.moments.sd**2 == pytest.approx(0.7 * (40 + 400) + 0.3 * (1000 + 10_000) - 44**2)
    largest = gross.occurrence_losses(probabilities).value
    assert sum(
        w * -np.expm1(-20 * np.exp(-largest * distribution.rate)) for w, distribution in scenarios
    ) == pytest.approx(probabilities)


@pytest.mark.parametrize("seed", [12, 15, 22, 32, 36, 44, 58])
def test_totals_with_atoms_off_the_grid_are_within_their_stated_errors(seed):
    """On these, two grids agree more closely than either does with the enumeration."""
    rng = np.random.default_rng(seed)
    amounts, rates = 10 ** rng.uniform(0, rng.choice([1, 4]), 3), 10 ** rng.uniform(-2, 1, 3)
    amounts = np.round(amounts, 1) if seed % 2 else amounts
    counts = np.indices((45, 45, 45)).reshape(3, -1)
    weights = np.take_along_axis(stats.poisson.pmf(np.arange(45), rates[:, None]), counts, 1).prod(axis=0)
    low, limit = 0.7 * amounts.min(), np.median(amounts)
    deductible = rng.choice([0, limit, 0.37 * limit])
    model = CollectiveModel.from_severity(
        FrequencyDistribution(rates.sum()), Discrete(amounts, rates / rates.sum())
    )
    programme = CollectiveModelProgramme(model, [LayerTerms(low, limit, 1, deductible, 3 * limit)], 5e-4, 1)
    paid = np.clip(np.clip(amounts - low, 0, limit) @ counts - deductible, 0, 3 * limit)
    levels = np.append(rng.uniform(0, 1, 6), [0.99, 0.9999])
    for aggregate, totals in ((programme.gross, amounts @ counts), (programme.ceded[0], paid)):
        exact = var_and_tvar(totals, weights, levels)
        for found, true in zip(
            aggregate.var_and_tvar(1 - levels, np.full(8, 5e-4), levels > 0), exact, strict=True
        ):
            assert (np.abs(found.value - true) <= found.error + 1e-8 * true).all()
