"""Independent priors on a model's parameters: their checks, their defaults and their densities.

A quantity is handled as its logarithm, except `mu` and `xi`, which are taken as they are.
"""

import math

import numpy as np
from scipy import special

from schemas.posteriors import GammaMarginal, IndependentPrior, LognormalMarginal, Marginal, NormalMarginal
from services.errors import InputError
from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats
from services.numerics.log_space import normal_log_density
from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd
from services.severity.families.spliced import Spliced
from services.severity.likelihood import out_of_range
from services.severity.sample import Sample

SIGNED = ("mu", "xi")
# The median and the log-sd of each shape. Where a family allows it, they give the sd of ln X a median near 1
# and a log-sd near 1, so that no family starts with an advantage.
_SHAPES = {
    "gamma": {"shape": (1.5, 1.5)},
    "weibull": {"shape": (1.3, 1.0)},
    "lognormal": {"sigma": (1.0, 1.0)},
    "inverse_gamma": {"shape": (1.5, 1.5)},
    "lomax": {"shape": (2.0, 1.5)},
    "burr": {"c": (1.8, 1.0), "d": (1.0, 1.0)},
}
# As wide as the default priors of the composites' theta.
_LOCATION_SD = 2.0
_XI = NormalMarginal(family="normal", mean=0.25, sd=0.75)
_RELATIVE_TAIL_SCALE = (0.75, 1.5)


def body_of(model: str) -> str | None:
    family = FAMILIES[model]
    return family.body_family.name if issubclass(family, Spliced) else None if family is Gpd else model


def typical_loss(body: str) -> str:
    """What may stand in for the scale. A prior on a gamma's median would leave its predictive no mean."""
    return "mean" if body == "gamma" else "median"


def _slots(model: str) -> list[tuple[str, ...]]:
    """The quantities that take a prior; one of each tuple."""
    slots: list[tuple[str, ...]] = []
    if body := body_of(model):
        slots += [(name,) for name in _SHAPES[body]]
        slots.append((typical_loss(body), "mu" if body == "lognormal" else "scale"))
    if model == Gpd.name:
        slots += [("xi",), ("tail_scale",)]
    elif body != model:
        slots += [("threshold",), ("xi",), ("relative_tail_scale", "tail_scale")]
    return slots


def check_prior(model: str, prior: IndependentPrior, field: str, *, fixed_threshold: bool) -> None:
    slots, given = _slots(model), prior.parameters
    faults = [
        f"it has no {name!r}; its priors are for {', '.join(' or '.join(slot) for slot in slots)}"
        for name in given
        if not any(name in slot for slot in slots)
    ]
    faults += [f"give {' or '.join(slot)}, not both" for slot in slots if len(given.keys() & slot) > 1]
    for name, marginal in given.items():
        if (name in SIGNED) != (marginal.family == "normal"):
            wanted = "a normal" if name in SIGNED else "a lognormal, gamma or inverse_gamma"
            faults.append(f"{name} takes {wanted} prior, and the family given is {marginal.family}")
        elif name == "mu" and isinstance(marginal, NormalMarginal) and marginal.max is not None:
            faults.append("max is for xi alone, so remove it from mu")
    if fixed_threshold and "threshold" in given:
        faults.append("its threshold is fixed, so remove either the number or the threshold's prior")
    if faults:
        raise InputError("prior_mismatch", f"{field}.parameters does not fit {model}: {faults[0]}.")


def completed(
    model: str, sample: Sample, given: dict[str, Marginal], threshold: float
) -> dict[str, Marginal]:
    """The defaults for all that was not given. `threshold` is that of a `gpd`."""
    defaults: dict[str, Marginal] = {"xi": _XI, "relative_tail_scale": _lognormal(*_RELATIVE_TAIL_SCALE)}
    if body := body_of(model):
        defaults |= {name: _lognormal(*pair) for name, pair in _SHAPES[body].items()}
        centre = float(special.logsumexp(sample.logs)) - math.log(sample.n) if model == "gamma" else 0.0
        # The losses before truncation may be far smaller than those recorded.
        width = max(_LOCATION_SD, sample.spread) * (2 if sample.truncation else 1)
        location, name = sample.amount(centre), typical_loss(body)
    else:
        location, name, width = sample.above(threshold).unit - threshold, "tail_scale", _LOCATION_SD
    if not 1e-304 < location < 1e304:
        raise out_of_range(sample)
    defaults[name] = _lognormal(location, width)
    chosen = (next((name for name in slot if name in given), slot[0]) for slot in _slots(model))
    known = defaults | given
    return {name: known[name] for name in chosen if name in known}


def _lognormal(median: float, sigma: float) -> LognormalMarginal:
    return LognormalMarginal(family="lognormal", mu=math.log(median), sigma=sigma)


def _standard(marginal: Marginal) -> tuple[float, float]:
    """The origin and the signed unit in which the quantity is standard normal, or a standard log-gamma."""
    if isinstance(marginal, GammaMarginal):
        return math.log(marginal.scale), 1.0 if marginal.family == "gamma" else -1.0
    return (
        (marginal.mean, marginal.sd)
        if isinstance(marginal, NormalMarginal)
        else (marginal.mu, marginal.sigma)
    )


@np.errstate(over="ignore")
def log_density(marginal: Marginal, t: Floats) -> Floats:
    origin, unit = _standard(marginal)
    if isinstance(marginal, GammaMarginal):
        return incomplete_gamma.log_density(marginal.shape, (t - origin) / unit)
    return np.asarray(normal_log_density((t - origin) / unit) - math.log(unit))


@np.errstate(over="ignore", divide="ignore")
def log_tails(marginal: Marginal, t: Floats) -> tuple[Floats, Floats]:
    """ln of the probability below t, and above it."""
    origin, unit = _standard(marginal)
    z = (t - origin) / unit
    if isinstance(marginal, GammaMarginal):
        lower, upper = incomplete_gamma.log_tails(marginal.shape, z)
        return (lower, upper) if unit > 0 else (upper, lower)
    return special.log_ndtr(z), special.log_ndtr(-z)


@np.errstate(divide="ignore", invalid="ignore")
def log_probability(marginal: Marginal, low: float, high: float) -> float:
    below, above = log_tails(marginal, np.array([low, high]))
    smaller, larger = below if below[0] < above[1] else above[::-1]
    return float(larger + np.log(-np.expm1(smaller - larger)))


def xi_range(prior: dict[str, Marginal]) -> tuple[float, float]:
    marginal = prior["xi"]
    assert isinstance(marginal, NormalMarginal)
    return -1.0, math.inf if marginal.max is None else marginal.max


def log_xi_share(prior: dict[str, Marginal]) -> float:
    """ln of the probability that its normal gives to that range."""
    return log_probability(prior["xi"], *xi_range(prior))


def landmarks(marginal: Marginal, scores: Floats) -> Floats:
    """The mode, moved by these numbers of the density's widths there."""
    origin, unit = _standard(marginal)
    if isinstance(marginal, GammaMarginal):
        return origin + unit * math.log(marginal.shape) + scores / math.sqrt(marginal.shape)
    return origin + unit * scores
