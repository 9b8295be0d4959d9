"""What a fit's messages say of levels and of indexed losses."""

import pytest

from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.messages.formatting import level_text


@pytest.mark.parametrize(
    ("level", "text"),
    [
        (1 - 0.9 / 44, "0.9795"),
        (0.99875, "0.99875"),
        (1 - 1 / 3e6, "0.999999667"),
        (1 - 1e-15, "0.999999999999999"),
        (1 / 3, "0.333"),
    ],
)
def test_a_computed_level_is_rounded_and_a_typed_one_is_not(level, text):
    assert level_text(level) == text


@pytest.mark.parametrize("bounds", [{}, {"truncation": 10}, {"censoring": 35}])
@pytest.mark.parametrize("inflation", [None, {"to_year": 2001, "index": {2000: 1, 2001: 2}}])
def test_a_threshold_or_limit_on_indexed_losses_is_questioned(bounds, inflation):
    data = {"losses": list(range(10, 22)), "years": [2000, 2001] * 6, "inflation": inflation}
    context = Context()
    fits.prepare(FitRequest(data=data, **bounds), context)
    assert [each.code for each in context.warnings].count("indexed_bounds") == bool(bounds and inflation)
