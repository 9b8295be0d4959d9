import pytest

from services.messages.formatting import money


@pytest.mark.parametrize(
    ("value", "unit", "said"),
    [
        (260_123, "US$ millions, 2016 prices", "US$260 billion"),
        (999_700, "US$ millions", "US$1 trillion"),
        (1.234, "DKK millions", "DKK 1.23 million"),
        (520, "NOK thousands", "NOK 520,000"),
        (0, "EUR billions", "EUR 0"),
        (26_012, "units of US$ 10,000,000", "26,000"),
        (26_012, "millions", "26,000"),
        (26_012, None, "26,000"),
        (1e305, "US$ billions", "1e+305"),
    ],
)
def test_money_is_said_in_its_unit_or_not_at_all(value, unit, said):
    assert money(value, unit) == said
