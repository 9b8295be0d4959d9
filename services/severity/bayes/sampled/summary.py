"""From weighted draws to a posterior's figures, and the check of the prior against the losses."""

import math

import numpy as np

from schemas.messages import Notice
from services.numerics.arrays import Floats
from services.severity.bayes.exact import result
from services.severity.bayes.exact.conflict import Conflict
from services.severity.bayes.points import weighted_quantiles
from services.severity.bayes.sampled import priors
from services.severity.bayes.sampled.posterior import Sampled
from services.severity.families import FAMILIES

_NEGLIGIBLE_WEIGHT = 1e-16
# A moment is reported unless one draw holds more than this share of it.
_MEAN_SHARE, _VARIANCE_SHARE = 0.1, 0.5
_CURVE_POINTS = 50


def _counted(sampled: Sampled) -> tuple[dict[str, Floats], Floats]:
    weights = sampled.draws.weights
    kept = weights > _NEGLIGIBLE_WEIGHT
    quantities = {name: each[kept] for name, each in sampled.draws.quantities.items()}
    return quantities, weights[kept] / weights[kept].sum()


def _natural(name: str, t: Floats) -> Floats:
    return t if name in priors.SIGNED else result.from_logs(t)


def summarise(sampled: Sampled, probability: float) -> result.Posterior:
    (quantities, weights), family = _counted(sampled), FAMILIES[sampled.model]
    values, quantiles = {}, {}
    moments: dict[str, tuple[float | None, float | None]] = {}
    for name in (parameter.name for parameter in family.parameters):
        if name not in quantities:
            assert sampled.thresholds
            fixed = sampled.thresholds[0]
            values[name], quantiles[name] = np.full(weights.size, fixed), np.full(3, fixed)
            moments[name] = fixed, 0.0
            continue
        own = weighted_quantiles(quantities[name], weights, result.central_levels(probability))
        result.check_reach(name, own[1])
        values[name], quantiles[name] = _natural(name, quantities[name]), _natural(name, own)
        moments[name] = _moments(
            values[name], weights, bounded=name in (*priors.SIGNED, "threshold", "tail_probability")
        )
    heavy = np.broadcast_to(family(**values).tail_index, weights.shape) <= 1
    stated = [name for name in values | sampled.prior if name in sampled.prior and name != "threshold"]
    stated += ["threshold"] if sampled.threshold_prior else []
    return result.Posterior(
        means={name: mean for name, (mean, _) in moments.items()},
        sds={name: sd for name, (_, sd) in moments.items()},
        medians={name: float(each[1]) for name, each in quantiles.items()},
        intervals={name: (float(each[0]), float(each[2])) for name, each in quantiles.items()},
        log_marginal_likelihood=sampled.log_marginal_likelihood,
        component_weights=(1.0,),
        curves={name: _curve(sampled, name, quantities[name], weights) for name in stated},
        nodes=result.Nodes(values, weights),
        infinite_mean_probability=min(float(weights @ heavy), 1.0),
        warnings=tuple(_unsteady(name, mean) for name, (mean, sd) in moments.items() if sd is None),
    )


def _moments(values: Floats, weights: Floats, *, bounded: bool) -> tuple[float | None, float | None]:
    """The mean and the standard deviation, each None if one far draw decides it."""
    unit = float(np.abs(values).max()) or 1.0
    scaled = values / unit
    mean = float(weights @ scaled)
    gaps = scaled - mean
    reach = float(np.abs(gaps).max()) or 1.0
    squares = weights * (gaps / reach) ** 2
    if not bounded and (weights * scaled).max() > _MEAN_SHARE * mean and gaps.max() > mean:
        return None, None
    steady = bounded or squares.max() <= _VARIANCE_SHARE * squares.sum()
    # Rounding must not carry a mean past a bound of its parameter.
    centre = float(np.clip(mean * unit, values.min(), values.max()))
    return centre, math.sqrt(squares.sum()) * reach * unit if steady else None


def _unsteady(name: str, mean: float | None) -> Notice:
    missing = "mean and standard deviation" if mean is None else "standard deviation"
    return Notice(
        code="no_posterior_moment",
        message=f"The posterior of {result.spoken(name)} has so long a tail that its {missing} cannot be "
        "measured, and may be infinite. Go by its median and its credible interval.",
    )


def _curve(sampled: Sampled, name: str, t: Floats, weights: Floats) -> result.Curve:
    """The posterior density is that of a normal kernel, reflected at the ends of a threshold's range."""
    low, first, third, high = weighted_quantiles(t, weights, np.array([5e-4, 0.25, 0.75, 1 - 5e-4]))
    grid = np.linspace(low, high, _CURVE_POINTS)
    width = max(
        0.7 * (third - first) * float(weights @ weights) ** 0.2, (high - low) / _CURVE_POINTS / 2, 1e-12
    )
    masses, edges = np.histogram((t - low) / width, 1000, (-5, (high - low) / width + 5), weights=weights)
    centres = low + width * (edges[:-1] + edges[1:]) / 2
    if name == "threshold" and (own := sampled.threshold_prior):
        log_prior = own.log_density(grid - own.log_unit)
        mirrors = (2 * (end + own.log_unit) - centres for end in (own.low, own.high))
        centres, masses = np.concatenate([centres, *mirrors]), np.tile(masses, 3)
    else:
        log_prior = priors.log_density(sampled.prior[name], grid)
    density = (
        np.exp(-(((grid[:, None] - centres) / width) ** 2) / 2) @ masses / (width * math.sqrt(2 * math.pi))
    )
    if name == "xi":
        log_prior = log_prior - priors.log_xi_share(sampled.prior)
    if name in priors.SIGNED:
        return result.Curve(grid, np.exp(log_prior), density)
    return result.curve(grid, log_prior, np.log(np.maximum(density, 1e-300)))


def prior_conflict(sampled: Sampled, reference: Sampled) -> Conflict:
    """Twice the smaller probability that a draw from the prior lies to one side of a draw from `reference`.

    That is the posterior under the weak default, and so what the losses say by themselves. The least such
    p-value among the parameters is multiplied by their number.
    """
    quantities, weights = _counted(reference)
    p_values = {}
    for name in (name for name in sampled.prior if name in quantities):
        marginal = sampled.prior[name]
        below, above = np.exp(priors.log_tails(marginal, quantities[name]))
        if name == "xi":
            (least, most), _ = np.exp(priors.log_tails(marginal, np.array(priors.xi_range(sampled.prior))))
            below = np.clip((below - least) / max(most - least, 1e-300), 0, 1)
            above = 1 - below
        p_values[name] = 2 * float(min(weights @ below, weights @ above))
    name = min(p_values, key=p_values.__getitem__)
    estimate = _natural(name, weighted_quantiles(quantities[name], weights, np.array([0.5])))
    return Conflict(min(p_values[name] * len(p_values), 1.0), name, float(estimate[0]))
