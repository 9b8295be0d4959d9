"""The record of what was decided, and warned of, while a file was read."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from schemas.reading import Decision, Reading
from services.messages import Message


@dataclass
class ReadingLog:
    """Collects the decisions and warnings about a file while it is read."""

    reading: Reading
    warnings: list[Message] = field(default_factory=list)
    # The warnings that each analysis of a column repeats, by the column's name.
    column_warnings: dict[str, list[Message]] = field(default_factory=dict)

    def warn(self, warning: Message) -> None:
        self.warnings.append(warning)

    def record_decision(self, column: str, message: Message) -> None:
        """Records how a column was read."""
        self.reading.decisions.append(Decision(column=column, **dict(message)))

    def record_uncertain_decision(self, column: str, warning: Message) -> None:
        """Records a decision that could be wrong, and warns of it here and in each analysis of the column."""
        self.record_decision(column, warning)
        self.warn(warning)
        self.column_warnings.setdefault(column, []).append(warning)

    def warn_of_columns(self, columns: Iterable[str], warning: Message) -> None:
        """Gives a warning that concerns several columns, here and in each analysis of any of them."""
        self.warn(warning)
        for column in columns:
            self.column_warnings.setdefault(column, []).append(warning)

    def extend(self, other: "ReadingLog") -> None:
        """Adds the decisions and warnings of another log."""
        self.reading.decisions += other.reading.decisions
        self.warnings += other.warnings
        for column, warnings in other.column_warnings.items():
            self.column_warnings.setdefault(column, []).extend(warnings)
