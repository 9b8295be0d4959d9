"""What an estimator returns."""

import sys
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from schemas.fit_models import ThresholdSearch
from schemas.messages import Notice
from services.errors import InputError


@dataclass(frozen=True)
class Estimate:
    """A maximum of the likelihood. Where there is none, the estimator raises a Refusal."""

    values: dict[str, float]
    # NaN where one does not exist, which a warning explains.
    standard_errors: dict[str, float]
    warnings: tuple[Notice, ...] = ()
    # How many of the values were given, or are no part of the likelihood.
    given: int = 0
    threshold_search: ThresholdSearch | None = None

    @classmethod
    def from_information(
        cls, values: dict[str, float], information: ArrayLike, warnings: tuple[Notice, ...] = ()
    ) -> Self:
        """`information` is the observed information in the logarithms of `values`, in their order."""
        check_range(values)
        try:
            root = np.linalg.cholesky(np.atleast_2d(np.asarray(information, dtype=np.float64)))
        except np.linalg.LinAlgError:
            raise InputError(
                "no_maximum",
                "The likelihood is flat at its highest point, so these losses do not determine the "
                "parameters. Use a model with fewer.",
            ) from None
        relative = np.linalg.norm(np.linalg.inv(root), axis=0)
        errors = {name: values[name] * float(error) for name, error in zip(values, relative, strict=True)}
        return cls(values, errors, warnings)


def check_range(positive: dict[str, float]) -> None:
    for name, value in positive.items():
        if not sys.float_info.min <= value <= sys.float_info.max:
            raise InputError(
                "out_of_range",
                f"The estimate of {name} lies beyond the range of floating-point numbers. Look for "
                "errors among the extreme losses, or bring the losses nearer to 1 with `data.scale`.",
            )
