"""The models that can be fitted by maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd
from services.severity.families.spliced import Spliced
from services.severity.mle import burr, composites, incomplete, plain
from services.severity.mle.estimate import Estimate
from services.severity.mle.thresholds.candidates import Choice
from services.severity.mle.thresholds.models import peaks, spliced
from services.severity.sample import Sample


@dataclass(frozen=True)
class Model:
    """A family without a threshold, fitted to a complete sample."""

    estimate: Callable[[Sample], Estimate]
    # The parameters that a change of unit leaves alone. All are positive, and just one other remains.
    shapes: tuple[str, ...] = ()
    # Parameters, in the sample's own unit, at which the likelihood has a peak besides the estimate.
    other_peak: Callable[[Sample], dict[str, float]] | None = None


MODELS: dict[str, Model] = {
    "exponential": Model(plain.exponential),
    "gamma": Model(plain.gamma, ("shape",)),
    "weibull": Model(plain.weibull, ("shape",)),
    "lognormal": Model(plain.lognormal, ("sigma",)),
    "inverse_gamma": Model(plain.inverse_gamma, ("shape",)),
    "lomax": Model(burr.lomax, ("shape",)),
    "burr": Model(burr.burr, ("c", "d"), burr.pareto_corner),
    "exponential_pareto": Model(composites.exponential_pareto),
    "inverse_gamma_pareto": Model(composites.inverse_gamma_pareto),
    "lognormal_pareto": Model(composites.lognormal_pareto, ("beta",)),
}


def estimate(model: str, sample: Sample, threshold: Choice = None) -> Estimate:
    family = FAMILIES[model]
    if issubclass(family, Spliced):
        return spliced(family, sample, threshold)
    if family is Gpd:
        return peaks(sample, threshold)
    return MODELS[model].estimate(sample) if sample.complete else incomplete.estimate(model, sample)
