"""Names the coverage tests, which the backtests of a VaR series and of forecasts both report."""

from collections.abc import Callable

from schemas.var_backtests import CoverageTest, CoverageTests

# The title of each test, and the function that picks it out.
COVERAGE_TESTS: dict[str, Callable[[CoverageTests], CoverageTest]] = {
    "Number of exceedances (Kupiec)": lambda tests: tests.pof,
    "Time to the first (Kupiec)": lambda tests: tests.tuff,
    "Independence (Christoffersen)": lambda tests: tests.independence,
    "Number and independence (Christoffersen)": lambda tests: tests.conditional_coverage,
    "Time between exceedances (Haas)": lambda tests: tests.tbfi,
}
