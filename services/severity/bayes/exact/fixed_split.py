"""The estimators of Deng et al. (2021) and of Risks 11, 156 (2023), which hold the split fixed.

They integrate over theta as if the same m losses lay in the body whatever theta is, and then look for an m
whose estimate lies between the m-th loss and the next. There may be none, or several.
"""

import math

import numpy as np

from schemas.messages import Notice
from schemas.priors import LognormalParetoPrior, MixturePrior
from services.errors import InputError
from services.messages.formatting import amount
from services.numerics.arrays import Floats, Ints
from services.severity.bayes.exact.likelihoods import GammaPieces, NormalPieces, Pieces
from services.severity.bayes.exact.mixture import GammaMixture
from services.severity.bayes.exact.one_parameter import Conjugate
from services.severity.bayes.exact.result import from_logs
from services.severity.bayes.exact.two_parameters import TwoParameters
from services.severity.families.lognormal_pareto import K

# Splits are tried this many at a time, which bounds the memory.
_BATCH = 4096
_STEPS = np.linspace(-3.0, 2.2, 53)


def _batches(splits: Ints) -> list[Ints]:
    return np.array_split(splits, splits.size // _BATCH + 1)


def one_parameter(pieces: GammaPieces, prior: MixturePrior) -> Conjugate:
    before = GammaMixture.of(prior, pieces.sign, pieces.log_unit)
    splits = np.arange(pieces.logs.size + 1)
    splits = splits[before.least_shape + pieces.kernel(splits)[1] > 0]
    estimates = np.concatenate([before.updated(*pieces.kernel(m)[1:])[0].log_mean for m in _batches(splits)])
    chosen, warnings = _first_solution(pieces, splits, estimates)
    offset, power, log_rate = pieces.kernel(splits[chosen])
    after, evidence = before.updated(np.asarray(power), np.asarray(log_rate))
    log_marginal_likelihood = float(evidence + offset) + pieces.constant
    return Conjugate("theta", pieces.log_unit, before, 1.0, after, log_marginal_likelihood, warnings)


def two_parameters(pieces: NormalPieces, prior: LognormalParetoPrior) -> TwoParameters:
    splits = np.arange(pieces.logs.size + 1)
    estimates = np.concatenate([_log_theta_estimates(pieces, prior, m) for m in _batches(splits)])
    chosen, warnings = _first_solution(pieces, splits, estimates)
    return TwoParameters(pieces, prior, chosen, float(estimates[chosen]), warnings)


def _log_theta_estimates(pieces: NormalPieces, prior: LognormalParetoPrior, splits: Ints) -> Floats:
    """ln E[theta | beta] at the mean of beta, whose density is β^(shape − 1) exp(−slope × β − bend × β²)."""
    n, centre = pieces.logs.size, prior.log_theta_mean - pieces.log_unit
    middle = (pieces.sums[splits] + centre) / (splits + 1)
    means, squares = pieces.bodies
    bend = (squares[splits] + (means[splits] - centre) ** 2 * splits / (splits + 1)) / (2 * K**2)
    slope, shape = 1 / prior.beta_scale + pieces.sums[-1] - n * middle, n + prior.beta_shape
    root = np.sqrt(slope**2 + 8 * bend * shape)
    # A split with neither a slope nor a bend has no proper posterior, and its NaN is no solution.
    with np.errstate(all="ignore"):
        mode = np.where(slope > 0, 2 * shape / (root + slope), (root - slope) / (4 * bend))
        bend = (bend * mode**2)[:, None]
        offsets = 2 * np.sinh(_STEPS) / np.sqrt(shape + 2 * bend)
        growth = np.expm1(offsets)
        weights = np.cosh(_STEPS) * np.exp(shape * (offsets - growth) - bend * growth**2)
        beta = mode * (1 + (weights * growth).sum(axis=1) / weights.sum(axis=1))
        return np.asarray(middle + (K / beta) ** 2 / (splits + 1) * (n * beta + 0.5))


def _first_solution(pieces: Pieces, splits: Ints, estimates: Floats) -> tuple[int, tuple[Notice, ...]]:
    """Its position in `splits`."""
    fences = np.concatenate([[-math.inf], pieces.logs, [math.inf]])
    found = np.flatnonzero((fences[splits] <= estimates) & (estimates < fences[splits + 1]))
    if not found.size:
        raise InputError(
            "no_fixed_split",
            "The fixed-split search has no solution for these losses and this prior: no split gives an "
            "estimate of theta between its own two losses. Set `posterior` to `exact`, which always exists.",
        )
    if found.size == 1:
        return int(found[0]), ()
    thetas = from_logs(estimates[found] + pieces.log_unit)
    message = (
        f"The fixed-split search has {found.size} solutions, with theta from {amount(thetas[0])} to "
        f"{amount(thetas[-1])}. The first is reported, as in the papers. For a unique answer, set "
        "`posterior` to `exact`."
    )
    return int(found[0]), (Notice(code="several_fixed_splits", message=message),)
