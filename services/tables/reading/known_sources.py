"""Recognises the files of known publishers, NOAA and EM-DAT, by their headers."""

import re
from collections.abc import Sequence

from services.tables.cells import fold_case_and_space
from services.tables.table import Notes
from services.tables.units import MoneyUnit

# NOAA lists only disasters that cost a billion dollars. This is in millions of CPI-adjusted dollars.
_NOAA_THRESHOLD = 1000.0


def recognise_source(names: Sequence[str]) -> Notes | None:
    """Returns the notes on a known publisher's file with these column names, or None for any other file.

    The notes' `units` are what the publisher's files mean where they do not say.
    """

    def named(pattern: str) -> list[str]:
        return [name for name in names if re.fullmatch(pattern, fold_case_and_space(name).replace("’", "'"))]

    if named(r"dis ?no\.?") and (years := named("start year") + named("year")):
        nominal = named(r"total damages? \('000 us\$\)")
        if losses := named(r"total damages?, adjusted \('000 us\$\)") + nominal:
            return Notes(
                source="emdat",
                # Older exports have both, and file an event under Year.
                roles={"loss": losses[0], "year": years[-1]},
                unadjusted_loss=next(iter(nominal), None),
            )
    costs = named(r"(total )?cpi-adjusted cost( \(.*\))?")
    if costs and named("disaster") and (dates := named("begin date")):
        nominal = named(r"(total )?unadjusted cost( \(.*\))?")
        return Notes(
            source="noaa_events",
            roles={"loss": costs[0], "year": dates[0]},
            unadjusted_loss=next(iter(nominal), None),
            thresholds={costs[0]: _NOAA_THRESHOLD},
            units=dict.fromkeys(costs + nominal, MoneyUnit(currency="US$", size=1e6)),
        )
    if (totals := named("all disasters cost")) and (years := named("year")):
        return Notes(
            source="noaa_annual",
            roles={"loss": totals[0], "year": years[0]},
            perils=[name for name in named(".* cost") if name not in totals],
            units=dict.fromkeys(named(r".* (cost|(lower|upper) \d\d)"), MoneyUnit(currency="US$")),
        )
    return None
