"""The code that computes each kind of analysis: its module in `services.analyses`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from schemas.common import Request, Result
from schemas.kinds import KINDS, Kind
from services.context import Context


@dataclass(frozen=True)
class Handler:
    """The functions of a module in `services.analyses`, which may omit `is_long` and `IS_INSTANT`."""

    # Selects the data and makes the cheap checks: once before the request is stored, and once to compute.
    prepare: Callable[[Any, Context], Any]
    # Does the work, on what `prepare` returned.
    compute: Callable[[Any, Any, Context], Result]
    # Whether a request will take more than a few seconds even on a small table. It only chooses the lane.
    is_long: Callable[[Any], bool]
    # Whether a small table is computed in the request's own thread.
    is_instant: bool = False

    def run(self, request: Request, context: Context) -> Result:
        """Returns the result of preparing the request and then computing it."""
        return self.compute(request, self.prepare(request, context), context)


def _handler_of(kind: Kind[Any, Any]) -> Handler:
    module = import_module(f"services.analyses.{kind.module}")
    return Handler(
        module.prepare,
        module.compute,
        getattr(module, "is_long", lambda _: False),
        getattr(module, "IS_INSTANT", False),
    )


class _Handlers(dict[str, Handler]):
    """The handlers by the name of their kind. Each is imported on first use, since a command needs few."""

    def __missing__(self, name: str) -> Handler:
        return self.setdefault(name, _handler_of(KINDS[name]))


HANDLERS = _Handlers()


def import_handlers() -> None:
    """Imports the code of every kind, so that in a server no request waits for it."""
    for name in KINDS:
        HANDLERS[name]
