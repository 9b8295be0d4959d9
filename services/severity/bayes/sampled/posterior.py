"""The way in: a model, a sample, a prior and a choice of threshold give weighted draws."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from schemas.fit_models import ThresholdRange
from schemas.posteriors import Marginal
from services.numerics.arrays import Floats
from services.severity.bayes.sampled import importance, priors
from services.severity.bayes.sampled.blocks import Block, Body, Plain, Tail
from services.severity.bayes.sampled.thresholds import BINS, Joint, Knots, ThresholdPrior
from services.severity.likelihood import check_reach
from services.severity.mle.thresholds.candidates import Choice, candidates
from services.severity.mle.thresholds.models import peak_threshold
from services.severity.sample import Sample

_PLAIN_BINS = 40
# A Burr's posterior can have a second peak towards a limit of the family.
_TRIES = 4


@dataclass(frozen=True)
class Sampled:
    model: str
    # With its defaults filled in.
    prior: dict[str, Marginal]
    # Their quantities are logarithms, except mu and xi.
    draws: importance.Draws
    log_marginal_likelihood: float
    # The lowest and highest threshold allowed, which are equal where it is fixed.
    thresholds: tuple[float, float] | None = None
    threshold_prior: ThresholdPrior | None = None


def posterior(model: str, sample: Sample, given: dict[str, Marginal], choice: Choice, seed: int) -> Sampled:
    rng, body, log_unit = np.random.default_rng(seed), priors.body_of(model), math.log(sample.unit)
    check_reach(sample)
    if body is None:
        return _peaks(sample, given, peak_threshold(sample, choice), rng)
    prior = priors.completed(model, sample, given, 0.0)
    shift = sample.uncensored * log_unit
    if body == model:
        # A Burr near its Pareto limit turns sharply at the smallest losses.
        nodes = sample.condensed_at(np.arange(0), BINS if model == "burr" else _PLAIN_BINS)
        draws = _given_threshold([Plain(sample, nodes, prior, model)], math.inf, rng)
        return Sampled(model, prior, draws, draws.log_total - shift)
    low, high = threshold_range(choice, sample)
    own = [_own_log(sample, end) for end in (low, high)]
    nodes = sample.condensed_at(np.array([sample.count_up_to(low)]), BINS)
    blocks = [Body(sample, nodes, prior, body), Tail(sample, nodes, prior)]
    if own[1] - own[0] < 1e-10:
        draws = _given_threshold(blocks, own[0], rng)
        return Sampled(model, prior, draws, draws.log_total - shift, (low, low))
    threshold_prior = ThresholdPrior(own[0], own[1], log_unit, prior.get("threshold"))
    draws = importance.sample(Joint(blocks, threshold_prior).target(), 5, rng)
    return Sampled(model, prior, draws, draws.log_total - shift, (low, high), threshold_prior)


def threshold_range(choice: Choice, sample: Sample) -> tuple[float, float]:
    """The range of a search by maximum likelihood. An end that was given need not be a loss."""
    allowed = candidates(choice, sample, with_body=True)
    low, high = float(allowed[0]), float(allowed[-1])
    if isinstance(choice, ThresholdRange):
        widest = candidates(ThresholdRange(min=0.0), sample, with_body=True)
        low = low if choice.min is None else max(choice.min, float(widest[0]))
        high = high if choice.max is None else min(choice.max, float(widest[-1]))
    return low, max(low, high)


def _own_log(sample: Sample, threshold: float) -> float:
    """ln(threshold / unit), on the same side of each loss as the threshold is, whatever the rounding."""
    below = sample.count_up_to(threshold)
    log = math.log(threshold) - math.log(sample.unit) if threshold else -math.inf
    return min(
        max(log, sample.logs[below - 1] if below else log), math.nextafter(sample.logs[below], -math.inf)
    )


def _given_threshold(blocks: list[Block], log_u: float, rng: np.random.Generator) -> importance.Draws:
    knots = Knots.at(blocks, np.array([log_u]), tries=_TRIES)

    def target(z: Floats) -> tuple[Floats, dict[str, Floats]]:
        return knots.evaluate(blocks, np.full(len(z), log_u), z)

    return importance.sample(target, knots.modes.size, rng)


def _peaks(sample: Sample, given: dict[str, Marginal], threshold: float, rng: np.random.Generator) -> Sampled:
    """The tail's probability is independent of its shape, and has Jeffreys' prior."""
    prior, below = priors.completed("gpd", sample, given, threshold), sample.count_up_to(threshold)
    tail = Tail(sample, sample.condensed_at(np.array([below]), BINS), prior)
    draws = _given_threshold([tail], _own_log(sample, threshold), rng)
    count = draws.log_weights.size
    levels = (rng.permutation(count) + 0.5) / count
    # Where the threshold is the truncation, every recorded loss exceeds it by definition.
    certain = not below and threshold <= sample.truncation
    shares = np.ones(count) if certain else special.betaincinv(sample.n - below + 0.5, below + 0.5, levels)
    draws = replace(draws, quantities=draws.quantities | {"tail_probability": np.log(shares)})
    shift = (sample.uncensored - below) * math.log(sample.unit)
    return Sampled("gpd", prior, draws, draws.log_total - shift, (threshold, threshold))
