"""Which fitted model a study goes by, and which others it holds against it."""

from dataclasses import dataclass

from schemas.fit_models import ModelFit
from schemas.fits import FitResult

# On the scale of Kass and Raftery (1995), a difference in BIC under 2 is no evidence and over 10 very strong.
INDISTINCT, PLAUSIBLE = 2.0, 10.0
MAX_ALTERNATIVES = 4


@dataclass(frozen=True)
class Rival:
    fit: ModelFit
    bic_difference: float
    plausible: bool


@dataclass(frozen=True)
class Choice:
    fit: ModelFit
    fitted: int
    # Models with a lower BIC, whose tails contradict the losses.
    passed_over: list[ModelFit]
    # False where no model's tail passes, and the best is taken for want of another.
    tail_passes: bool
    rivals: list[Rival]


def choose(result: FitResult) -> Choice:
    """The lowest BIC among the models whose tails pass: BIC is ruled by the many small losses."""
    ranked = [fit for fit in result.models if fit.rank is not None and fit.bic is not None]
    sound = [fit for fit in ranked if all(notice.code != "tail_misfit" for notice in fit.warnings)]
    chosen = (sound or ranked)[0]
    rivals = [_rival(fit, chosen, sound=bool(sound)) for fit in sound or ranked if fit is not chosen]
    rivals.sort(key=lambda rival: not rival.plausible)
    return Choice(chosen, len(ranked), ranked[: ranked.index(chosen)], bool(sound), rivals[:MAX_ALTERNATIVES])


def _rival(fit: ModelFit, chosen: ModelFit, *, sound: bool) -> Rival:
    """AIC counts too, since BIC alone would rule out the models that fit the tail on its own."""
    bic, aic = (fit.bic or 0.0) - (chosen.bic or 0.0), (fit.aic or 0.0) - (chosen.aic or 0.0)
    return Rival(fit, bic, sound and min(bic, aic) <= PLAUSIBLE)
