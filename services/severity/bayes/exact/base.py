"""What every exact posterior can be asked for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from services.messages import Message
from services.messages.catalogue import exact_posteriors as messages
from services.numerics.arrays import Floats
from services.severity.bayes import result


@dataclass(frozen=True)
class ExactPosterior(ABC):
    """A posterior that computes each figure only when it is asked for, since a study needs few of them."""

    # The theta of each solution of the fixed-split search, of which the first is used. Empty without one.
    fixed_split_solutions: tuple[float, ...] = field(default=(), kw_only=True)

    @property
    def has_several_solutions(self) -> bool:
        return len(self.fixed_split_solutions) > 1

    @property
    def warnings(self) -> tuple[Message, ...]:
        if not self.has_several_solutions:
            return ()
        thetas = self.fixed_split_solutions
        return (messages.SEVERAL_FIXED_SPLITS(count=len(thetas), first=thetas[0], last=thetas[-1]),)

    @property
    @abstractmethod
    def means(self) -> dict[str, float | None]:
        """Returns each parameter's posterior mean, or None where it has none."""

    @abstractmethod
    def quantiles(self, probability: float) -> dict[str, Floats]:
        """Returns, for each parameter, the credible interval's lower end, the median and the upper end."""

    @abstractmethod
    def nodes(self) -> result.PosteriorNodes:
        """Returns weighted parameter points that represent the posterior."""

    @abstractmethod
    def summary(self, probability: float) -> result.PosteriorFigures:
        """Returns all the figures, with credible intervals of the given probability."""
