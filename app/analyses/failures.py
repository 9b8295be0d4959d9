"""Ways for an analysis to fail that are not the fault of its request."""

from schemas.problems import Fault

INTERNAL_ERROR = Fault(
    code="internal_error",
    detail="The computation failed through a fault in Tailmark. The log has the trace under this id.",
)


def attempts_exhausted(attempts: int) -> Fault:
    return Fault(
        code="attempts_exhausted",
        detail=f"The analysis was broken off in each of {attempts} attempts, most likely for lack of memory. "
        "Ask for less at once, or give the service more memory.",
    )


def time_limit_exceeded(seconds: float) -> Fault:
    return Fault(
        code="time_limit_exceeded",
        detail=f"The analysis was stopped after {seconds:g} seconds. "
        "Ask for less at once, or raise TAILMARK_TIME_LIMIT_SECONDS.",
    )


def is_refusal(code: str) -> bool:
    return code not in ("internal_error", "attempts_exhausted", "time_limit_exceeded")
