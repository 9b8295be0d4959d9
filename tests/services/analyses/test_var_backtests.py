import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from schemas.var_backtests import VarBacktestRequest
from services.analyses.var_backtests import compute, prepare
from services.context import Context
from tests.reference import warning_codes


def run(size, positions, level=0.99):
    losses = np.isin(np.arange(1, size + 1), positions) + 1.0
    request, context = VarBacktestRequest(losses=losses.tolist(), var=1, level=level), Context()
    return compute(request, prepare(request, context), context), warning_codes(context)


def test_table_7_of_the_paper():
    result, codes = run(101, [])
    assert (result.tests.pof.statistic, result.tests.pof.p_value) == pytest.approx((2.0302, 0.1542), abs=5e-5)
    assert result.tests.conditional_coverage.p_value == pytest.approx(0.3624, abs=5e-5)
    assert (result.traffic_light.zone, result.traffic_light.probability) == (
        "green",
        pytest.approx(0.99**101),
    )
    assert result.tests.tuff.statistic is result.tests.tbfi.p_value is None
    assert result.tests.independence.statistic == 0
    assert "no exceedance" in result.tests.tuff.reason.message
    assert {"undefined_test", "few_expected_exceedances"} <= codes


def test_rugarchs_statistics():
    result, _ = run(250, [10, 11, 100, 180, 240])
    assert result.tests.pof.statistic == pytest.approx(1.956810, abs=1e-6)
    assert result.tests.conditional_coverage.statistic == pytest.approx(5.110799, abs=1e-6)
    assert result.exceedance_positions == [10, 11, 100, 180, 240]


@pytest.mark.parametrize(("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_the_basel_zones(count, zone):
    light = run(250, range(1, count + 1))[0].traffic_light
    assert (light.zone, light.p_value) == (zone, pytest.approx(stats.binom.sf(count - 1, 250, 0.01)))


def test_no_exceedance_is_green_however_short_the_series():
    assert run(3, [])[0].traffic_light.zone == "green"


def test_the_exact_p_value_overrules_a_false_alarm():
    result, codes = run(250, [])
    pof = result.tests.pof
    assert pof.exact_p_value == pytest.approx(0.99**250 + stats.binom.sf(6, 250, 0.01))
    assert (pof.reject, pof.exact_reject) == (True, False)
    assert "p_values_disagree" in codes


def textbook_statistics(hits, p):
    def fitted(ones, zeros):
        return sum(n * math.log(n / (ones + zeros)) for n in (ones, zeros) if n)

    def ratio(ones, zeros):
        return 2 * (fitted(ones, zeros) - ones * math.log(p) - zeros * math.log(1 - p))

    steps = list(pairwise(hits))
    n00, n01, n10, n11 = (steps.count(pair) for pair in product((0, 1), repeat=2))
    independence = 2 * (fitted(n01, n00) + fitted(n11, n10) - fitted(n01 + n11, n00 + n10))
    waits = [ratio(1, wait - 1) for wait in np.diff(np.flatnonzero(hits), prepend=-1)]
    pof = ratio(sum(hits), len(hits) - sum(hits))
    return pof, waits[0] if waits else math.nan, independence, pof + independence, sum(waits)


@pytest.mark.parametrize("positions", [[1, 2], [10], [3, 4, 5, 9], [1, 3, 5, 7, 10], list(range(1, 11))])
def test_statistics_and_exact_p_values_agree_with_a_list_of_every_series(positions):
    every = np.array(list(product((0, 1), repeat=10)))
    counts, statistics = (
        every.sum(axis=1),
        np.array([textbook_statistics(hits, 0.2) for hits in every.tolist()]),
    )
    probabilities, same = 0.2**counts * 0.8 ** (10 - counts), counts == len(positions)
    observed = textbook_statistics([int(period in positions) for period in range(1, 11)], 0.2)
    among = [counts >= 0, counts > 0, same, counts >= 0, same]
    for index, (name, test) in enumerate(run(10, positions, 0.8)[0].tests):
        assert test.statistic == pytest.approx(observed[index], abs=1e-9)
        exact = np.average(
            statistics[among[index], index] >= observed[index] - 1e-9, weights=probabilities[among[index]]
        )
        assert test.exact_p_value == pytest.approx(exact, abs=0.015 if name == "tbfi" else 1e-12)


@pytest.mark.parametrize(
    ("size", "positions"), [(250, range(1, 251)), (250, [250]), (5000, range(20, 5001, 20)), (6000, [7])]
)
def test_edge_cases_give_finite_statistics(size, positions):
    result, _ = run(size, positions)
    assert all(test.statistic >= 0 and 0 <= test.p_value <= 1 for _, test in result.tests)
    count = len(positions)
    fitted, null = stats.binom.logpmf(count, size, [count / size, 0.01])
    assert result.tests.pof.statistic == pytest.approx(2 * (fitted - null))


@given(
    st.lists(st.booleans(), min_size=1, max_size=30), st.sampled_from([5e-324, 1e-9, 0.5, 0.99, 1 - 1e-16])
)
def test_every_null_has_a_reason(hits, level):
    for _, test in run(len(hits), np.flatnonzero(hits) + 1, level)[0].tests:
        assert test.reason or 0 <= test.exact_p_value <= 1


def test_a_var_list_must_match_the_losses():
    with pytest.raises(ValidationError, match="var has 2 entries but losses has 3"):
        VarBacktestRequest(losses=[1, 2, 3], var=[1, 2])


@pytest.mark.parametrize(
    ("fields", "code"), [({"var": 3, "level": 0.01}, "low_level"), ({"var": -3}, "negative_var")]
)
def test_other_conventions_are_warned_of(fields, code):
    context = Context()
    prepare(VarBacktestRequest(losses=[1, -4], **fields), context)
    assert warning_codes(context) == {code}
