"""How far a fitted distribution is from the losses, over all and in the upper tail."""

import math

import numpy as np
from scipy.special import bdtr, bdtrc

from schemas.fit_models import GoodnessOfFit, TailCheck, TailTest
from schemas.messages import Notice
from services.messages.formatting import amount, exact
from services.numerics.arrays import finite_or_none
from services.numerics.log_space import log_complement
from services.severity.distributions.mixture import Mixture
from services.severity.distributions.truncated import Truncated
from services.severity.families.family import Family
from services.severity.sample import Sample

Law = Family | Truncated | Mixture

SIGNIFICANCE = 0.01
# The 99% point of the Anderson-Darling statistic for known parameters. Estimating them only lowers it.
AD_CRITICAL = 3.878
# Below this probability, the distribution function is not taken as the complement of the survival function.
_LOWER_TAIL = 0.005
_LEVELS = (0.8, 0.9, 0.95, 0.99, 0.999, 0.9999, 0.99999)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def goodness_of_fit(sample: Sample, distribution: Law) -> GoodnessOfFit:
    """Against the law of a recorded loss, over the amounts below the censoring limit."""
    n, r = sample.n, sample.uncensored
    starts, counts = sample.ties
    distinct = sample.losses[starts]
    log_survival = distribution.log_survival(distinct)
    log_cdf, low = log_complement(log_survival), log_survival > -_LOWER_TAIL
    log_cdf[low] = distribution.log_cdf(distinct[low])
    log_cdf, log_survival = np.repeat(log_cdf, counts), np.repeat(log_survival, counts)
    positions = (np.arange(r) + 0.5) / n
    gaps = np.exp(log_cdf) - positions
    ks, cvm = float(np.abs(gaps).max()) + 0.5 / n, float(np.sum(gaps * gaps)) + r / (12 * n * n)
    if tied := sample.count_up_to(sample.truncation):
        # Losses rounded down to the truncation have F = 0. They are spread evenly up to the next amount.
        log_cdf[:tied] = distribution.log_cdf(sample.losses[tied]) + np.log(
            np.arange(1, tied + 1) / (tied + 1)
        )
    ad = -2 * np.sum(positions * log_cdf + (1 - positions) * log_survival + 0.5)
    if sample.censored:
        log_below, log_above = (
            distribution.log_cdf(sample.censoring),
            distribution.log_survival(sample.censoring),
        )
        last_gap = math.exp(log_below) - r / n
        ks, cvm = max(ks, abs(last_gap)), cvm + n * last_gap**3 / 3
        ad += (r * r * log_below - (n - r) ** 2 * log_above) / n - n * last_gap
    return GoodnessOfFit(ks=ks, ad=finite_or_none(ad), cvm=cvm)


def tail_test(sample: Sample, distribution: Law) -> TailTest:
    """Exact tests of the upper quantiles and of the maximum, joined by Bonferroni's bound."""
    checks = [_check(sample, distribution, level) for level in _LEVELS if sample.n * (1 - level) > 0.999]
    if sample.censored:
        checks = [check for check in checks if (check.quantile or math.inf) < sample.censoring]
        maximum = _binomial_test(sample.censored, sample.n, float(distribution.survival(sample.censoring)))
    else:
        log_all_below = sample.n * float(distribution.log_cdf(sample.losses[-1]))
        maximum = _two_sided(math.exp(log_all_below), -math.expm1(log_all_below))
    p_values = [maximum, *(check.p_value for check in checks)]
    return TailTest(
        p_value=min(1.0, min(p_values) * len(p_values)), quantiles=checks, maximum_p_value=maximum
    )


def _check(sample: Sample, distribution: Law, level: float) -> TailCheck:
    n, chance = sample.n, round(1 - level, 12)
    quantile = float(distribution.quantile(level))
    observed = n - sample.count_up_to(quantile)
    return TailCheck(
        level=level,
        quantile=finite_or_none(quantile),
        empirical_quantile=float(sample.losses[n - 1 - math.floor(round(n * chance, 6))]),
        expected=round(n * chance, 6),
        observed=observed,
        p_value=_binomial_test(observed, n, chance),
    )


def _binomial_test(observed: int, n: int, chance: float) -> float:
    return _two_sided(float(bdtr(observed, n, chance)), float(bdtrc(observed - 1, n, chance)))


def _two_sided(at_most: float, at_least: float) -> float:
    return min(1.0, 2 * abs(min(at_most, at_least)))


def tail_misfit(sample: Sample, distribution: Law, test: TailTest) -> Notice | None:
    """Words for the quantile that fails worst, and for the failed check that lies farthest out."""
    if test.p_value >= SIGNIFICANCE:
        return None
    checks = len(test.quantiles) + 1
    failed = [check for check in test.quantiles if check.p_value * checks < SIGNIFICANCE]
    findings = []
    if failed:
        findings.append(_quantile_finding(sample, min(failed, key=lambda check: check.p_value)))
    if test.maximum_p_value * checks < SIGNIFICANCE:
        findings.append(_maximum_finding(sample, distribution))
    else:
        findings.append(_quantile_finding(sample, failed[-1]))
    (direction, evidence), (far_direction, far_evidence) = findings[0], findings[-1]
    p_value = f"p = {test.p_value:.2g}" if test.p_value > 1e-300 else "p < 1e-300"
    message = f"The tail is too {direction} for the data ({p_value}): {evidence}."
    if far_evidence != evidence:
        message += f" Further out it is too {far_direction}: {far_evidence}."
    return Notice(code="tail_misfit", message=f"{message} Do not rely on its VaR or TVaR.")


def _quantile_finding(sample: Sample, check: TailCheck) -> tuple[str, str]:
    return (
        "heavy" if check.observed < check.expected else "light",
        f"its {100 * check.level:g}% quantile is {amount(check.quantile)} where the data's is "
        f"{'at least ' if check.empirical_quantile == sample.censoring else ''}"
        f"{amount(check.empirical_quantile)}, and {check.observed:,} of the {sample.n:,} losses exceed it "
        f"where {check.expected:,.1f} are expected",
    )


def _maximum_finding(sample: Sample, distribution: Law) -> tuple[str, str]:
    if sample.censored:
        expected = sample.n * float(distribution.survival(sample.censoring))
        return (
            "heavy" if sample.censored < expected else "light",
            f"{sample.censored:,} losses reach the limit of {exact(sample.censoring)} where {expected:,.1f} "
            "are expected",
        )
    largest = float(sample.losses[-1])
    typical = float(distribution.inverse_survival(-math.expm1(-math.log(2) / sample.n)))
    return (
        "heavy" if largest < typical else "light",
        f"the largest of {sample.n:,} losses would typically be {amount(typical)}, "
        f"and it is {amount(largest)}",
    )
