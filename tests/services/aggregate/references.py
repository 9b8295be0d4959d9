"""Reference figures of a year's total, which share no code with the service."""

import numpy as np


def panjer(masses, mean, size=None, nodes=2000):
    """Returns the probabilities of a compound Poisson or negative binomial sum, by Panjer's recursion."""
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


def var_and_tvar(values, weights, level):
    """Returns the VaR and the TVaR of a discrete distribution."""
    order = np.argsort(values)
    var = values[order][np.searchsorted(weights[order].cumsum(), level)]
    return var, var + weights @ np.maximum(np.subtract.outer(values, var), 0) / (1 - level)


def simulate_years(counts, draw):
    """Returns a row for each year, with its losses in order and then zeros."""
    events = draw((counts.size, counts.max()))
    return np.where(np.arange(counts.max()) < counts[:, None], events, 0.0)


def recoveries(events, attachment=0, limit=np.inf, share=1, annual_deductible=0, annual_limit=np.inf):
    """Returns what a layer pays on each event of `simulate_years`."""
    so_far = np.clip(events - attachment, 0, limit).cumsum(axis=1)
    return share * np.diff(np.clip(so_far - annual_deductible, 0, annual_limit), axis=1, prepend=0)


def is_sample_quantile(sample, level, value, error=0.0):
    """Returns whether the share of the sample below the value is within four standard errors of the level."""
    half_width = 4 * np.sqrt(level * (1 - level) / sample.size)
    slack = error + 1e-9 * value
    return (
        np.mean(sample < value - slack) - half_width <= level <= np.mean(sample <= value + slack) + half_width
    )
