"""Gives the 200-year loss of the first release's study. It runs as a script, in a copy of that release.

Each line of the input is a record as JSON, and each line of the output is the loss and the ends of its
interval. Only the steps that lead to those figures are run, unless the argument is `whole`.
"""

import importlib
import json
import sys
from dataclasses import replace
from typing import Any

# The imports name the release's modules, which today's code no longer has.
_MODULES = {
    "diagnostics": "services.diagnostics.diagnose",
    "fit": "services.fitting.fit",
    "risk_measures": "services.risk.measures",
    "annual_losses": "services.annual.losses",
    "forecast": "services.forecasting.forecast",
    "forecast_backtest": "services.forecasting.backtest",
    "credibility_premiums": "services.credibility.premiums",
}
study = importlib.import_module("services.studies.study")
contexts = importlib.import_module("services.context")
return_periods = importlib.import_module("services.studies.return_periods")


def _leave_out_other_steps() -> None:
    choose, single = study.choose, return_periods._Reading.single
    study.choose = lambda *arguments: replace(choose(*arguments), rivals=[])
    study._forecast = study._credibility = lambda *_: None
    # Risk measures give the return periods only where there is no frequency.
    return_periods._Reading.single = lambda self, *rest: None if self.frequency else single(self, *rest)


def _headline(record: dict[str, Any]) -> list[float | None]:
    stored: dict[str, Any] = {}

    def run_part(kind: str, request: Any) -> tuple[str, Any]:
        part, context = importlib.import_module(_MODULES[kind]), contexts.Context(analyses=stored)
        result = part.compute(request, part.prepare(request, context), context)
        name = f"{len(stored):024x}"
        documents = (each.model_dump(mode="json") for each in (request, result))
        stored[name] = contexts.Upstream(*documents, context.warnings)
        return name, stored[name]

    request = study.StudyRequest.model_validate({"data": record, "return_periods": [200]})
    context = contexts.Context(run_part=run_part)
    rows = study.compute(request, study.prepare(request, context), context).return_periods
    return [rows[0].loss, *(rows[0].interval or [None, None])] if rows else [None, None, None]


if __name__ == "__main__":
    if sys.argv[1:] != ["whole"]:
        _leave_out_other_steps()
    for line in sys.stdin:
        print(json.dumps(_headline(json.loads(line))), flush=True)
