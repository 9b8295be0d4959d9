"""The result of a maximum-likelihood estimator."""

import sys
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from schemas.fit_models import FitFlag, ThresholdSearch
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import maximum_likelihood as messages


@dataclass(frozen=True)
class Estimate:
    """A maximum of the likelihood. Where there is none, the estimator raises an `InputError`."""

    values: dict[str, float]
    # NaN where one does not exist, which a warning explains.
    standard_errors: dict[str, float]
    warnings: tuple[Message, ...] = ()
    # How many of the values were fixed, or are no part of the likelihood. AIC and BIC do not count them.
    fixed_count: int = 0
    threshold_search: ThresholdSearch | None = None
    flags: tuple[FitFlag, ...] = ()

    @classmethod
    def from_information(
        cls, values: dict[str, float], information: ArrayLike, warnings: tuple[Message, ...] = ()
    ) -> Self:
        """Returns the estimate, with standard errors from the inverse of the observed information.

        `information` is that of the logarithms of `values`, in their order.
        """
        check_estimate_range(values)
        try:
            root = np.linalg.cholesky(np.atleast_2d(np.asarray(information, dtype=np.float64)))
        except np.linalg.LinAlgError:
            raise InputError(messages.FLAT_LIKELIHOOD()) from None
        relative = np.linalg.norm(np.linalg.inv(root), axis=0)
        errors = {name: values[name] * float(error) for name, error in zip(values, relative, strict=True)}
        return cls(values, errors, warnings)


def check_estimate_range(positive: dict[str, float]) -> None:
    """Refuses estimates of positive parameters that have overflowed or underflowed."""
    for name, value in positive.items():
        if not sys.float_info.min <= value <= sys.float_info.max:
            raise InputError(messages.ESTIMATE_OUT_OF_RANGE(name=name))
