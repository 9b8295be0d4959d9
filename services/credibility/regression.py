"""Hachemeister's regression model: a line for each risk, with its intercept at the barycentre of time.

A line is a pair (level, slope). The risks' true lines scatter about the collective's with a diagonal
covariance A. A risk's own least-squares line has the covariance s²N⁻¹ about its true one, where N = X'WX.
"""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator, CredibilityMatrix
from services.credibility.buhlmann_straub import Experience, estimate_between_variance, fit_at_variances
from services.errors import InputError
from services.messages.catalogue import credibility_premiums as messages
from services.numerics.arrays import Bools, Floats, Ints

# The diagonal form holds while no risk's level has a variance more than this share above s² ÷ its weight.
_MAX_EXCESS_LEVEL_VARIANCE = 0.05
# A within-variance below this share of the largest trace of AN leaves the full matrices too near to singular.
_MIN_WITHIN_VARIANCE_SHARE = 1e-11
# Premiums that should collect the losses exactly may miss them by this share, through rounding.
_BALANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class LeastSquaresLines:
    """Each risk's own line, with time measured from the barycentre. A risk seen at one time has slope 0."""

    barycentre: float
    lines: Floats
    weights: Floats
    mean_times: Floats
    # The weighted sum of squares of the risk's times about their mean.
    time_squares: Floats
    residual_squares: Floats
    degrees_of_freedom: Ints

    @property
    def has_slope(self) -> Bools:
        """Whether each risk was observed at two or more times."""
        return self.time_squares > 0

    @property
    def excess_level_variance(self) -> Floats:
        """The share by which each level's variance exceeds s² ÷ weight; infinite for a risk with no slope."""
        without_slope = np.where(self.weights > 0, np.inf, 0)
        return np.divide(
            self.weights * self.mean_times**2, self.time_squares, out=without_slope, where=self.has_slope
        )

    @property
    def suits_diagonal(self) -> bool:
        """Whether every risk's exposure centres near enough to the barycentre for the diagonal form."""
        return bool(self.excess_level_variance.max() <= _MAX_EXCESS_LEVEL_VARIANCE)

    @property
    def information(self) -> Floats:
        """Each risk's matrix N = X'WX."""
        cross = self.weights * self.mean_times
        return _symmetric_matrices(self.weights, cross, self.time_squares + cross * self.mean_times)

    @property
    def exposure_shares(self) -> Floats:
        """A matrix for each risk, such that Σ shares @ lines is the exposure-weighted collective line.

        Its level is the mean of the panel, and its slope a mean of the risks' own slopes. A line fitted to
        the whole panel would instead take a costly risk that joined late for a trend in all the risks.
        """
        shares = np.zeros((len(self.weights), 2, 2))
        shares[:, 0, 0] = self.weights / self.weights.sum()
        shares[:, 0, 1] = shares[:, 0, 0] * self.mean_times
        shares[:, 1, 1] = self.time_squares / self.time_squares.sum()
        return shares

    def at_mean_times(self, lines: Floats) -> Floats:
        """Returns each line's value at its risk's mean time, which is its mean over the observed exposure."""
        return lines[..., 0] + lines[..., 1] * self.mean_times


@dataclass(frozen=True)
class HachemeisterFit:
    """The estimated variances, the collective's line and each risk's credibility line."""

    within_variance: float
    # The last axis of each of these four is (level, slope).
    raw_between_variances: Floats
    collective: Floats
    credibility: Floats
    lines: Floats
    # For each risk, the mean square matrix of its line's error.
    error_matrices: Floats


def fit_least_squares_lines(
    experience: Experience, risks: Ints, times: Floats, ratios: Floats, weights: Floats
) -> LeastSquaresLines:
    """Returns the weighted least-squares line of each risk. The arrays have an entry for each observation."""
    size, totals = len(experience.weights), experience.weights

    def weighted_sums(values: Floats) -> Floats:
        return np.bincount(risks, weights * values, size).astype(np.float64, copy=False)

    # Time runs from one of the risk's own times, so that a risk seen at one time has squares of exactly 0.
    origins = np.full(size, times[0])
    origins[risks] = times
    elapsed = times - origins[risks]
    shifts = weighted_sums(elapsed) / np.where(totals > 0, totals, 1)
    elapsed -= shifts[risks]
    mean_times = origins - times[0] + shifts
    barycentre = float(np.average(mean_times, weights=totals))
    mean_times -= barycentre
    time_squares, deviations = weighted_sums(elapsed**2), ratios - experience.means[risks]
    slopes = weighted_sums(elapsed * deviations) / np.where(time_squares > 0, time_squares, 1)
    return LeastSquaresLines(
        barycentre + float(times[0]),
        np.column_stack([experience.means - slopes * mean_times, slopes]),
        totals,
        mean_times,
        time_squares,
        weighted_sums((deviations - slopes[risks] * elapsed) ** 2),
        experience.counts - (totals > 0) - (time_squares > 0),
    )


def fit_hachemeister(
    own: LeastSquaresLines, matrix: CredibilityMatrix, complement: Complement, estimator: CredibilityEstimator
) -> HachemeisterFit:
    """Returns each risk's own line drawn towards the collective's.

    At least two risks must have a slope, and one a residual degree of freedom. For `diagonal`, every
    observed risk must have a slope.
    """
    return (_fit_diagonal if matrix == "diagonal" else _fit_full)(own, complement, estimator)


def _fit_diagonal(
    own: LeastSquaresLines, complement: Complement, estimator: CredibilityEstimator
) -> HachemeisterFit:
    """Returns Bühlmann-Straub's fit to the levels and to the slopes, as if each N were diagonal.

    The errors allow for the true N.
    """
    has_residuals, information = own.degrees_of_freedom > 0, own.information
    within = float(np.mean(own.residual_squares[has_residuals] / own.degrees_of_freedom[has_residuals]))
    fits = [
        fit_at_variances(
            values, weights, within, estimate_between_variance(values, weights, within, estimator), complement
        )
        for values, weights in zip(own.lines.T, np.einsum("rii->ir", information), strict=True)
    ]
    raw_between = np.array([fit.raw_between_variance for fit in fits])
    between = np.diag(np.maximum(raw_between, 0))
    if complement == "credibility_weighted":
        shares = _symmetric_matrices(fits[0].shares, np.zeros(len(has_residuals)), fits[1].shares)
    else:
        shares = own.exposure_shares
    collective = np.einsum("rij,rj->i", shares, own.lines)
    credibility = np.column_stack([fit.credibility for fit in fits])
    lines = credibility * own.lines + (1 - credibility) * collective

    squares, weights = (np.where(own.has_slope, each, np.inf) for each in (own.time_squares, own.weights))
    # s²N⁻¹, the covariance of each risk's own line about its true one.
    sampling = within * _symmetric_matrices(
        1 / weights + own.mean_times**2 / squares, -own.mean_times / squares, 1 / squares
    )
    z = credibility[:, :, None] * np.eye(2)
    one_minus_z = np.eye(2) - z
    collective_error = (shares @ (between + sampling) @ shares.mT).sum(axis=0)
    # A risk's own line is a part of the collective's, so their errors are correlated.
    cross = one_minus_z @ shares @ (sampling @ z - between @ one_minus_z)
    errors = one_minus_z @ (between + collective_error) @ one_minus_z + z @ sampling @ z + cross + cross.mT
    return HachemeisterFit(within, raw_between, collective, credibility, lines, errors)


def _fit_full(
    own: LeastSquaresLines, complement: Complement, estimator: CredibilityEstimator
) -> HachemeisterFit:
    """Returns the best linear predictor, with Z = AN(AN + s²I)⁻¹ in a form that lets N be singular."""
    within, information = float(own.residual_squares.sum() / own.degrees_of_freedom.sum()), own.information
    precisions = own.weights / (1 + own.excess_level_variance), own.time_squares
    raw_between = np.array(
        [
            estimate_between_variance(values, weights, within, estimator)
            for values, weights in zip(own.lines.T, precisions, strict=True)
        ]
    )
    between = np.diag(np.maximum(raw_between, 0))
    signal = between @ information
    if within <= _MIN_WITHIN_VARIANCE_SHARE * np.einsum("rii->r", signal).max():
        raise InputError(messages.EXACT_LINES())
    one_minus_z = _invert_2x2(np.eye(2) + signal / within)
    if complement == "credibility_weighted":
        basis = information @ one_minus_z
        inverse_total = _invert_2x2(basis.sum(axis=0))
        collective = inverse_total @ np.einsum("rij,rj->i", basis, own.lines)
        collective_error = within * inverse_total
    else:
        shares = own.exposure_shares
        collective = np.einsum("rij,rj->i", shares, own.lines)
        sampling = np.diag([within / own.weights.sum(), within / own.time_squares.sum()])
        collective_error = (shares @ between @ shares.mT).sum(axis=0) + sampling
    z = one_minus_z @ signal / within
    lines = collective + np.einsum("rij,rj->ri", z, own.lines - collective)
    # Each of these collects the losses exactly, unless rounding has taken over.
    balanced = lines if complement == "credibility_weighted" else collective
    collected, losses = (own.weights @ own.at_mean_times(each) for each in (balanced, own.lines))
    if not abs(collected - losses) <= _BALANCE_TOLERANCE * losses:
        raise InputError(messages.INACCURATE_LINES())
    errors = one_minus_z @ between + one_minus_z @ collective_error @ one_minus_z.mT
    credibility = np.clip(np.einsum("rii->ri", z), 0, 1)
    return HachemeisterFit(within, raw_between, collective, credibility, lines, errors)


def _symmetric_matrices(first: Floats, cross: Floats, second: Floats) -> Floats:
    """Returns the matrices [[first, cross], [cross, second]], one for each entry of the arrays."""
    return np.stack([first, cross, cross, second], axis=1).reshape(-1, 2, 2)


def _invert_2x2(matrices: Floats) -> Floats:
    """Returns the inverses in closed form, which is quick and unharmed by the units of level and slope."""
    a, b, c, d = (matrices[..., row, column] for row in (0, 1) for column in (0, 1))
    adjugates = np.stack([d, -b, -c, a], axis=-1).reshape(matrices.shape)
    return adjugates / (a * d - b * c)[..., None, None]
