"""The summary of a sampled posterior, and the check of its prior against the losses."""

import math

import numpy as np

from services.messages import Message
from services.messages.catalogue import sampled_posteriors as messages
from services.numerics.arrays import Floats
from services.numerics.weighted_quantiles import weighted_quantiles
from services.severity.bayes import result
from services.severity.bayes.exact.conflict import PriorConflict
from services.severity.bayes.sampled import priors
from services.severity.bayes.sampled.posterior import SampledPosterior
from services.severity.families import FAMILIES

_NEGLIGIBLE_WEIGHT = 1e-16
# A moment is reported unless one draw holds more than this share of it.
_MEAN_SHARE, _VARIANCE_SHARE = 0.1, 0.5
_CURVE_POINTS = 50


def _significant_draws(sampled: SampledPosterior) -> tuple[dict[str, Floats], Floats]:
    """Returns the quantities and normalised weights of the draws whose weight is not negligible."""
    weights = sampled.draws.weights
    kept = weights > _NEGLIGIBLE_WEIGHT
    quantities = {name: each[kept] for name, each in sampled.draws.quantities.items()}
    return quantities, weights[kept] / weights[kept].sum()


def _natural(model: str, name: str, t: Floats) -> Floats:
    """Returns a quantity's own values, from the form in which it was sampled."""
    return t if name in priors.signed_parameters(model) else result.clipped_exp(t)


def summarise(sampled: SampledPosterior, probability: float) -> result.PosteriorFigures:
    """Returns the posterior's moments, medians, density curves and credible intervals of this probability."""
    (quantities, weights), family = _significant_draws(sampled), FAMILIES[sampled.model]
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
        result.check_median_in_range(name, own[1])
        values[name], quantiles[name] = (
            _natural(sampled.model, name, quantities[name]),
            _natural(sampled.model, name, own),
        )
        moments[name] = _moments(
            values[name],
            weights,
            bounded=name in (*priors.signed_parameters(sampled.model), "threshold", "tail_probability"),
        )
    heavy = np.broadcast_to(family(**values).tail_index, weights.shape) <= 1
    stated = [name for name in values | sampled.prior if name in sampled.prior and name != "threshold"]
    stated += ["threshold"] if sampled.threshold_prior else []
    return result.PosteriorFigures(
        means={name: mean for name, (mean, _) in moments.items()},
        sds={name: sd for name, (_, sd) in moments.items()},
        medians={name: float(each[1]) for name, each in quantiles.items()},
        intervals={name: (float(each[0]), float(each[2])) for name, each in quantiles.items()},
        log_marginal_likelihood=sampled.log_marginal_likelihood,
        component_weights=(1.0,),
        curves={name: _curve(sampled, name, quantities[name], weights) for name in stated},
        nodes=result.PosteriorNodes(values, weights),
        infinite_mean_probability=min(float(weights @ heavy), 1.0),
        warnings=tuple(_moment_warning(name, mean) for name, (mean, sd) in moments.items() if sd is None),
    )


def _moments(values: Floats, weights: Floats, *, bounded: bool) -> tuple[float | None, float | None]:
    """Returns the mean and the standard deviation, each None if one far draw dominates it."""
    unit = float(np.abs(values).max()) or 1.0
    scaled = values / unit
    mean = float(weights @ scaled)
    gaps = scaled - mean
    largest_gap = float(np.abs(gaps).max()) or 1.0
    squares = weights * (gaps / largest_gap) ** 2
    if not bounded and (weights * scaled).max() > _MEAN_SHARE * mean and gaps.max() > mean:
        return None, None
    measurable = bounded or squares.max() <= _VARIANCE_SHARE * squares.sum()
    # Rounding must not carry a mean past a bound of its parameter.
    centre = float(np.clip(mean * unit, values.min(), values.max()))
    return centre, math.sqrt(squares.sum()) * largest_gap * unit if measurable else None


def _moment_warning(name: str, mean: float | None) -> Message:
    moments = messages.MEAN_AND_STANDARD_DEVIATION() if mean is None else messages.STANDARD_DEVIATION()
    return messages.MOMENT_NOT_MEASURABLE(parameter=result.parameter_in_words(name), moments=moments)


def _curve(sampled: SampledPosterior, name: str, t: Floats, weights: Floats) -> result.MarginalDensities:
    """Returns the prior and posterior densities of one quantity, for a chart.

    The posterior's is a normal kernel estimate, reflected at the ends of a threshold's range.
    """
    low, first, third, high = weighted_quantiles(t, weights, np.array([5e-4, 0.25, 0.75, 1 - 5e-4]))
    grid = np.linspace(low, high, _CURVE_POINTS)
    # Silverman's rule on the interquartile range and the effective size, but at least half a grid step.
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
    if name in priors.signed_parameters(sampled.model):
        return result.MarginalDensities(grid, np.exp(log_prior), density)
    return result.marginal_densities(grid, log_prior, np.log(np.maximum(density, 1e-300)))


def prior_conflict(sampled: SampledPosterior, reference: SampledPosterior) -> PriorConflict:
    """Returns the test of whether the prior conflicts with the losses.

    `reference` is the posterior under the weak default prior, and so what the losses say by themselves. A
    parameter's p-value is twice the smaller probability that a draw from the prior lies to one side of a draw
    from `reference`. The least of these is multiplied by their number.
    """
    quantities, weights = _significant_draws(reference)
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
    estimate = _natural(sampled.model, name, weighted_quantiles(quantities[name], weights, np.array([0.5])))
    return PriorConflict(min(p_values[name] * len(p_values), 1.0), name, float(estimate[0]))
