"""How often the 95% intervals of the gross 10- and 200-year losses hold the true values.

Each round draws 37 years of Poisson(12.5) events from a model's own fit to the US disaster losses, and fits
the severity and the frequency again. The bound is three Monte Carlo standard errors below 95%.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from benchmarks.var_intervals import bounds, us_disaster_fits
from schemas.annual_models import AnnualLossModel
from schemas.common import DEFAULT_SEED
from schemas.fits import FitRequest
from services.aggregate.collective_model import CollectiveModel
from services.aggregate.fft.aggregate import rough_aep_and_oep
from services.aggregate.frequency.distribution import FrequencyDistribution
from services.aggregate.payouts import WHOLE_LOSS
from services.analyses import fits
from services.annual import intervals
from services.annual.inputs import read_annual_inputs
from services.context import Context, Upstream
from services.numerics.arrays import Floats
from services.severity.families.family import Family

YEARS, EVENTS, PROBABILITIES, CONFIDENCE = 37, 12.5, np.array([0.1, 0.005]), 0.95
CASES = [
    ("weibull", "ml", 150),
    ("lognormal", "ml", 150),
    ("lomax", "ml", 150),
    ("lognormal_gpd", "ml", 50),
    ("lognormal", "bayes", 40),
]


def intervals_of_a_sample(truth: Family, method: str, rng: np.random.Generator) -> Floats:
    """Returns the intervals of a fit to one simulated record."""
    years = np.repeat(np.arange(1980, 1980 + YEARS), rng.poisson(EVENTS, YEARS))
    data = {"losses": truth.sample(years.size, rng).tolist(), "years": years.tolist()}
    request, context = FitRequest(data=data, models=[truth.name], method=method), Context()
    result = fits.compute(request, fits.prepare(request, context), context)
    stored = Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), [])
    context = Context(analyses={"f": stored})
    events = read_annual_inputs(AnnualLossModel(severity={"fit_id": "f"}), context).source
    if method == "bayes":
        return intervals.posterior_intervals(events, PROBABILITIES, CONFIDENCE, DEFAULT_SEED)
    return intervals.profile_likelihood_intervals(
        events, events.collective_model(1), PROBABILITIES, CONFIDENCE, context
    )


def coverage(model: str, method: str, rounds: int) -> Figure:
    """Returns the lowest coverage among the aggregate and occurrence losses of both return periods."""
    [truth], rng = us_disaster_fits([model]), np.random.default_rng(1)
    true = rough_aep_and_oep(
        CollectiveModel.from_severity(FrequencyDistribution(EVENTS), truth), WHOLE_LOSS, PROBABILITIES
    )
    ends = np.array([intervals_of_a_sample(truth, method, rng) for _ in range(rounds)])
    shares = ((ends[:, :, 0] <= true) & (true <= ends[:, :, 1])).mean(axis=0).ravel()
    detail = "{} rounds; aep {:.3f} and {:.3f}, oep {:.3f} and {:.3f}".format(rounds, *shares)
    return Figure(f"{model} by {method}, least coverage", shares.min(), bounds(rounds)[0], detail=detail)


def run() -> Iterator[Figure]:
    return (coverage(*case) for case in CASES)
