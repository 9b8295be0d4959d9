"""How large a table may be, and the refusals past that."""

from dataclasses import dataclass

from services.errors import InputError
from services.messages.catalogue import file_formats as messages


@dataclass(frozen=True)
class TableLimits:
    max_rows: int = 5_000_000
    max_columns: int = 1000
    max_unpacked_bytes: int = 1_000_000_000
    max_json_depth: int = 16

    @property
    def max_cells(self) -> int:
        """An empty cell costs the sender next to nothing, so a small file can stand for a vast table."""
        return max(100_000_000, self.max_unpacked_bytes // 10)

    def check_shape(self, rows: int, columns: int, *, spare_rows: int = 0) -> None:
        """`spare_rows` allows for titles and notes that are not yet told from data."""
        if columns > self.max_columns:
            raise InputError(messages.TOO_MANY_COLUMNS(columns=columns, limit=self.max_columns))
        if rows > self.max_rows + spare_rows:
            raise InputError(messages.TOO_MANY_ROWS(limit=self.max_rows))
        if rows * columns > self.max_cells:
            raise InputError(messages.TOO_MANY_CELLS(rows=rows, columns=columns, limit=self.max_cells))

    def check_unpacked(self, size: int) -> None:
        if size > self.max_unpacked_bytes:
            raise InputError(messages.UNPACKED_TOO_LARGE(limit=self.max_unpacked_bytes))
