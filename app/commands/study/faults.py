"""How the command fails, and the API's messages in terms of its options."""

import re

from schemas.data import Columns
from schemas.reading import ReadOptions

REFUSED, MISUSED, INTERRUPTED = 1, 2, 130

_ROLES, _READING = "|".join(Columns.model_fields), "|".join(ReadOptions.model_fields)
# Users' names and values are quoted in messages, and stay as they are.
_QUOTED = re.compile(r"""((?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w))""")
_REWORDINGS = [
    # Remedies that only a request to the API can follow are dropped.
    (r" \(or, beside data\.losses, give data\.years\)|, or give data\.years", ""),
    (r", or (lower `horizons`|(lower|set) `window`)[^.]*|: give frequency\.mean", ""),
    (r"; reading\.unread_cells lists them", ""),
    (r"Give that currency's own index in data\.inflation\.index", "Restate the losses in the file instead"),
    (r"The log has the trace under this id", "Its trace is above"),
    (r"upload with the option", "run again with the option"),
    (r"fit again with", "run again with"),
    (rf"the options ({_READING}) and ({_READING})\b", r"--\1 and --\2"),
    (rf"the option ({_READING}) or ({_READING})\b", r"--\1 or --\2"),
    (rf"the option ({_READING})\b", r"--\1"),
    (rf"data\.columns\.({_ROLES})\b", r"--\1"),
    (r"data\.columns gives", "The options give"),
    (r"data\.columns\b", "the columns"),
    (r"data\.inflation(\.to_year)?\b", "--inflate-to"),
    (r"(?<!SampleId in )data\.(where|period|scale|stack)\b", r"--\1"),
    (r"\b([Ss]et|[Ll]ower|with|below) (truncation|censoring)\b", r"\1 --\2"),
    (r"^(truncation|censoring)\b", r"--\1"),
    (r"as the request says", "as --truncation says"),
    (r"(/v1/[a-z-]+)", r"the server's \1"),
]


class StudyError(Exception):
    """Ends the command with a message and no trace."""

    def __init__(self, message: str, exit_code: int = REFUSED) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def reworded(message: str) -> str:
    pieces = _QUOTED.split(message)
    for index in range(0, len(pieces), 2):
        for pattern, replacement in _REWORDINGS:
            pieces[index] = re.sub(pattern, replacement, pieces[index])
        pieces[index] = re.sub(r"--\w+", lambda flag: flag[0].replace("_", "-"), pieces[index])
    return "".join(pieces)
