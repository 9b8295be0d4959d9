"""A reserve says what its simulation's intervals leave out."""

import pytest

from schemas.reserves import ReservesRequest
from services.analyses import reserves
from tests.reference import warning_codes
from tests.services.annual.helpers import analyse, given_severity


def reserve_warning_codes(losses, **fields):
    premium = {"principle": "expected_value", "loading": 0.2}
    request = ReservesRequest(
        annual_losses=losses, initial_capital=5, paths=2000, **{"premium": premium} | fields
    )
    return warning_codes(analyse(reserves, request)[1])


@pytest.mark.parametrize(
    "losses",
    [
        {"severity": {"data": {"losses": list(range(1, 41))}}, "frequency": {"mean": 2}},
        {"data": {"rows": [{"Period": 1, "loss": 4}, {"Period": 7, "loss": 9}]}, "periods": 20},
    ],
)
def test_twenty_years_of_losses_cannot_set_the_capital_of_two_hundred(losses):
    assert "level_beyond_data" in reserve_warning_codes(losses, years=1)
    assert "level_beyond_data" not in reserve_warning_codes(losses, years=1, target_ruin_probability=0.1)


@pytest.mark.parametrize(
    ("layer", "fields", "fragile"),
    [
        ({"limit": 5}, {}, True),
        ({"limit": 5}, {"annual_limit": 100}, False),
        ({"limit": 5}, {"basis": "net"}, True),
        ({"limit": 5}, {"basis": "layer", "layer": 0}, False),
        ({"attachment": 5}, {"basis": "net"}, False),
        ({"attachment": 5}, {"basis": "layer", "layer": 0}, True),
    ],
)
def test_a_barely_finite_mean_matters_where_no_limit_applies(layer, fields, fragile):
    losses = {
        "severity": given_severity("lomax", shape=1.05, scale=1),
        "frequency": {"mean": 1},
        "layers": [layer],
    }
    assert ("barely_finite_mean" in reserve_warning_codes(losses, years=2, **fields)) == fragile


def test_a_premium_at_a_level_rarer_than_the_table_is_warned_of():
    table = {"data": {"losses": [4, 9], "years": [1, 7]}, "periods": 20}
    for level, beyond in ((0.95, False), (0.99, True)):
        premium = {"principle": "annual_quantile", "level": level}
        found = reserve_warning_codes(table, premium=premium, years=1, target_ruin_probability=0.1)
        assert ("level_beyond_data" in found) == beyond


@pytest.mark.parametrize(
    ("fields", "warned"),
    [
        ({}, False),
        ({"basis": "net"}, True),
        ({"basis": "layer", "layer": 0}, False),
        ({"basis": "layer", "layer": 1}, True),
    ],
)
def test_only_the_layers_that_bear_on_the_reserve_are_warned_of(fields, warned):
    layers = [{"attachment": 1, "limit": 2}, {"attachment": 3, "limit": 50}]
    losses = {"severity": {"data": {"losses": [1, 2, 9]}}, "frequency": {"mean": 1}, "layers": layers}
    assert ("layer_beyond_data" in reserve_warning_codes(losses, years=1, **fields)) == warned
