"""Running an annual-loss request, and references that share no code with it."""

import numpy as np

from schemas.annual_losses import AnnualLossesRequest
from schemas.fits import FitRequest
from services.analyses import annual_losses, fits
from services.context import Context, Upstream


def analyse(face, request, context=None):
    context = context or Context()
    return face.compute(request, face.prepare(request, context), context), context


def run(context=None, **fields):
    return analyse(annual_losses, AnnualLossesRequest(**fields), context)


def given(model, **parameters):
    return {"distribution": {"model": model, "parameters": parameters}}


def stored(face, request, context=None):
    result, context = analyse(face, request, context)
    return Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), context.warnings)


def with_fit(**fields):
    """A context that holds the fit as `f`."""
    return Context(analyses={"f": stored(fits, FitRequest(**fields))})


def panjer(masses, mean, size=None, nodes=2000):
    """The probabilities of a compound Poisson or negative binomial on the whole numbers."""
    masses = np.pad(masses, (0, max(nodes - len(masses), 0)))
    total = np.zeros(nodes)
    if size is None:
        a, b, total[0] = 0, mean, np.exp(-mean * (1 - masses[0]))
    else:
        a = mean / (mean + size)
        b, total[0] = (size - 1) * a, (1 + mean / size * (1 - masses[0])) ** -size
    for k in range(1, nodes):
        weights = (a + b * np.arange(1, k + 1) / k) * masses[1 : k + 1]
        total[k] = weights @ total[k - 1 :: -1] / (1 - a * masses[0])
    return total


def measures_of(values, weights, level):
    order = np.argsort(values)
    var = values[order][np.searchsorted(weights[order].cumsum(), level)]
    return var, var + weights @ np.maximum(np.subtract.outer(values, var), 0) / (1 - level)


def simulate(counts, draw):
    """A row a year, with its events in order and then zeros."""
    events = draw((counts.size, counts.max()))
    return np.where(np.arange(counts.max()) < counts[:, None], events, 0.0)


def recoveries(events, attachment=0, limit=np.inf, share=1, annual_deductible=0, annual_limit=np.inf):
    so_far = np.clip(events - attachment, 0, limit).cumsum(axis=1)
    return share * np.diff(np.clip(so_far - annual_deductible, 0, annual_limit), axis=1, prepend=0)


def holds_quantile(sample, level, value, error=0.0):
    """Whether the share of the sample below the value is within four standard errors of the level."""
    margin = 4 * np.sqrt(level * (1 - level) / sample.size)
    slack = error + 1e-9 * value
    return np.mean(sample < value - slack) - margin <= level <= np.mean(sample <= value + slack) + margin
