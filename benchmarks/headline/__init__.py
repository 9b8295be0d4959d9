"""How well the 200-year loss and its 95% interval hold, on simulated records and on real ones."""

from collections.abc import Iterator

from benchmarks.harness import Figure, UnavailableError
from benchmarks.headline import real, simulated
from benchmarks.headline.models import DEVELOPMENT, HELD_OUT


def run() -> Iterator[Figure]:
    """Yields every figure. A part that lacks its data or the release is reported last."""
    simulated.check_against_whole_study(DEVELOPMENT)
    trials = {
        "development models": simulated.run_trial(DEVELOPMENT, first_seed=0),
        "held-out models": simulated.run_trial(HELD_OUT, first_seed=1000),
    }
    parts = [simulated.own_figures(*each) for each in trials.items()]
    parts += [simulated.figures_against_release(*each) for each in trials.items()]
    reasons = []
    for part in (*parts, real.real_figures()):
        try:
            yield from part
        except UnavailableError as reason:
            reasons.append(str(reason))
    if reasons:
        raise UnavailableError("; ".join(dict.fromkeys(reasons)))
