"""How the command fails, and the API's messages in terms of its options."""

from schemas.data import Columns
from schemas.reading import ReadOptions
from services.remedies import with_fields

REFUSED, MISUSED, INTERRUPTED = 1, 2, 130

# The option that sets each field of the API.
OPTIONS = {
    **{name: f"--{name.replace('_', '-')}" for name in ReadOptions.model_fields},
    **{f"data.columns.{role}": f"--{role}" for role in Columns.model_fields},
    **{f"data.{name}": f"--{name}" for name in ("where", "period", "scale", "stack")},
    **{name: f"--{name}" for name in ("truncation", "censoring", "seed")},
    "data.inflation": "--inflate-to",
    "data.inflation.to_year": "--inflate-to",
    "return_periods": "--return-period",
}


class StudyError(Exception):
    """Ends the command with a message and no trace."""

    def __init__(self, message: str, exit_code: int = REFUSED) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def reworded(message: str) -> str:
    return with_fields(message, (OPTIONS | {"data.columns": "the choice of columns"}).get)
