"""Hachemeister's model: a straight line for each risk, with its intercept at the barycentre of time.

A line is a pair (level, slope). The risks' true lines scatter about the collective's with a diagonal
covariance A. A risk's own least-squares line has the covariance s²N⁻¹ about its true one, where N = X'WX.
"""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator, CredibilityMatrix
from services.credibility.buhlmann_straub import Experience, between_variance, blend
from services.errors import InputError
from services.numerics.arrays import Bools, Floats, Ints

# The diagonal form holds while no risk's level is this much less certain than its weight suggests.
_OFF_CENTRE = 0.05
# Scatter below this share of the risks' differences leaves the full matrices too near to singular.
_LEAST_SCATTER = 1e-11
_IMBALANCE = 1e-6


@dataclass(frozen=True)
class OwnLines:
    """By risk, with time measured from the barycentre. A risk seen at one time has a slope of 0."""

    barycentre: float
    lines: Floats
    weights: Floats
    # The risk's mean time, and its weighted squares about that.
    centres: Floats
    spreads: Floats
    residual_squares: Floats
    freedom: Ints

    @property
    def sloped(self) -> Bools:
        return self.spreads > 0

    @property
    def off_centre(self) -> Floats:
        """By what share the variance of the level exceeds s² ÷ weight; infinite for a risk with no slope."""
        unknown = np.where(self.weights > 0, np.inf, 0)
        return np.divide(self.weights * self.centres**2, self.spreads, out=unknown, where=self.sloped)

    @property
    def suits_diagonal(self) -> bool:
        return bool(self.off_centre.max() <= _OFF_CENTRE)

    @property
    def information(self) -> Floats:
        cross = self.weights * self.centres
        return _matrices(self.weights, cross, self.spreads + cross * self.centres)

    @property
    def exposure_shares(self) -> Floats:
        """Σ shares @ lines has the mean of the panel for its level, and the mean of the risks' own slopes.

        A line fitted to the whole panel would take a costly risk that joined late for a trend in all.
        """
        shares = np.zeros((len(self.weights), 2, 2))
        shares[:, 0, 0] = self.weights / self.weights.sum()
        shares[:, 0, 1] = shares[:, 0, 0] * self.centres
        shares[:, 1, 1] = self.spreads / self.spreads.sum()
        return shares

    def at_centres(self, lines: Floats) -> Floats:
        """Each line's mean over its risk's observed exposure."""
        return lines[..., 0] + lines[..., 1] * self.centres


@dataclass(frozen=True)
class Lines:
    within_variance: float
    # Each of the following ends in (level, slope).
    raw_between_variances: Floats
    collective: Floats
    credibility: Floats
    lines: Floats
    # For each risk, the mean square matrix of its line's error.
    errors: Floats


def own_lines(
    experience: Experience, risks: Ints, times: Floats, ratios: Floats, weights: Floats
) -> OwnLines:
    size, totals = len(experience.weights), experience.weights

    def sums(values: Floats) -> Floats:
        return np.bincount(risks, weights * values, size).astype(np.float64, copy=False)

    # From one of the risk's own times, so that a risk seen at one time has a spread of exactly 0.
    origins = np.full(size, times[0])
    origins[risks] = times
    elapsed = times - origins[risks]
    shifts = sums(elapsed) / np.where(totals > 0, totals, 1)
    elapsed -= shifts[risks]
    centres = origins - times[0] + shifts
    barycentre = float(np.average(centres, weights=totals))
    centres -= barycentre
    spreads, deviations = sums(elapsed**2), ratios - experience.means[risks]
    slopes = sums(elapsed * deviations) / np.where(spreads > 0, spreads, 1)
    return OwnLines(
        barycentre + float(times[0]),
        np.column_stack([experience.means - slopes * centres, slopes]),
        totals,
        centres,
        spreads,
        sums((deviations - slopes[risks] * elapsed) ** 2),
        experience.counts - (totals > 0) - (spreads > 0),
    )


def estimate(
    own: OwnLines, matrix: CredibilityMatrix, complement: Complement, estimator: CredibilityEstimator
) -> Lines:
    """Needs two risks with slopes and some freedom; for `diagonal`, a slope for every observed risk."""
    return (_diagonal if matrix == "diagonal" else _full)(own, complement, estimator)


def _diagonal(own: OwnLines, complement: Complement, estimator: CredibilityEstimator) -> Lines:
    """Bühlmann-Straub on the levels and on the slopes, as if each N were diagonal. The errors allow for N."""
    free, information = own.freedom > 0, own.information
    within = float(np.mean(own.residual_squares[free] / own.freedom[free]))
    parts = [
        blend(values, weights, within, between_variance(values, weights, within, estimator), complement)
        for values, weights in zip(own.lines.T, np.einsum("rii->ir", information), strict=True)
    ]
    raw = np.array([part.raw_between_variance for part in parts])
    between = np.diag(np.maximum(raw, 0))
    if complement == "credibility_weighted":
        shares = _matrices(parts[0].shares, np.zeros(len(free)), parts[1].shares)
    else:
        shares = own.exposure_shares
    collective = np.einsum("rij,rj->i", shares, own.lines)
    credibility = np.column_stack([part.credibility for part in parts])
    lines = credibility * own.lines + (1 - credibility) * collective

    spreads, weights = (np.where(own.sloped, each, np.inf) for each in (own.spreads, own.weights))
    noise = within * _matrices(1 / weights + own.centres**2 / spreads, -own.centres / spreads, 1 / spreads)
    z = credibility[:, :, None] * np.eye(2)
    rest = np.eye(2) - z
    collective_error = (shares @ (between + noise) @ shares.mT).sum(axis=0)
    shared = rest @ shares @ (noise @ z - between @ rest)
    errors = rest @ (between + collective_error) @ rest + z @ noise @ z + shared + shared.mT
    return Lines(within, raw, collective, credibility, lines, errors)


def _full(own: OwnLines, complement: Complement, estimator: CredibilityEstimator) -> Lines:
    """The best linear predictor, Z = AN(AN + s²I)⁻¹, in a form that lets N be singular."""
    within, information = float(own.residual_squares.sum() / own.freedom.sum()), own.information
    precisions = own.weights / (1 + own.off_centre), own.spreads
    raw = np.array(
        [between_variance(*pair, within, estimator) for pair in zip(own.lines.T, precisions, strict=True)]
    )
    between = np.diag(np.maximum(raw, 0))
    signal = between @ information
    if within <= _LEAST_SCATTER * np.einsum("rii->r", signal).max():
        raise InputError(
            "zero_within_variance",
            "Each risk's observations lie on a straight line, or all but, so there is no chance variation to "
            "weigh them by. Check that they are observed values and not fitted ones.",
        )
    rest = _inverse(np.eye(2) + signal / within)
    if complement == "credibility_weighted":
        basis = information @ rest
        inverse_total = _inverse(basis.sum(axis=0))
        collective = inverse_total @ np.einsum("rij,rj->i", basis, own.lines)
        collective_error = within * inverse_total
    else:
        shares = own.exposure_shares
        collective = np.einsum("rij,rj->i", shares, own.lines)
        noise = np.diag([within / own.weights.sum(), within / own.spreads.sum()])
        collective_error = (shares @ between @ shares.mT).sum(axis=0) + noise
    z = rest @ signal / within
    lines = collective + np.einsum("rij,rj->ri", z, own.lines - collective)
    # Each of these collects the losses exactly, unless rounding has taken over.
    balanced = lines if complement == "credibility_weighted" else collective
    collected, losses = (own.weights @ own.at_centres(each) for each in (balanced, own.lines))
    if not abs(collected - losses) <= _IMBALANCE * losses:
        raise InputError(
            "out_of_range",
            "The weights or the periods are too uneven for the lines to be computed accurately. "
            "Leave the extremes out with `data.where`, or set `model` to `buhlmann_straub`.",
        )
    errors = rest @ between + rest @ collective_error @ rest.mT
    return Lines(within, raw, collective, np.clip(np.einsum("rii->ri", z), 0, 1), lines, errors)


def _matrices(first: Floats, cross: Floats, second: Floats) -> Floats:
    return np.stack([first, cross, cross, second], axis=1).reshape(-1, 2, 2)


def _inverse(matrices: Floats) -> Floats:
    """In closed form, which is quick and does not mind that level and slope have different units."""
    a, b, c, d = (matrices[..., row, column] for row in (0, 1) for column in (0, 1))
    adjugates = np.stack([d, -b, -c, a], axis=-1).reshape(matrices.shape)
    return adjugates / (a * d - b * c)[..., None, None]
