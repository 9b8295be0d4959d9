"""How large a table may be, and the errors for one that is larger."""

from dataclasses import dataclass

from services.errors import InputError
from services.messages.catalogue import file_formats as messages


@dataclass(frozen=True)
class TableLimits:
    """The limits on an uploaded table. Each field is set by the server's setting of the same name."""

    max_rows: int = 5_000_000
    max_columns: int = 1000
    max_unpacked_bytes: int = 1_000_000_000
    max_json_depth: int = 16

    @property
    def max_cells(self) -> int:
        """Returns the limit on rows × columns.

        It is needed because an empty cell takes almost no bytes, so a small file can stand for a huge table.
        """
        return max(100_000_000, self.max_unpacked_bytes // 10)

    def check_shape(self, rows: int, columns: int, *, spare_rows: int = 0) -> None:
        """Raises an error if a table of this shape has too many columns, rows or cells.

        `spare_rows` allows for titles and notes that have not yet been told apart from the data.
        """
        if columns > self.max_columns:
            raise InputError(messages.TOO_MANY_COLUMNS(columns=columns, limit=self.max_columns))
        if rows > self.max_rows + spare_rows:
            raise InputError(messages.TOO_MANY_ROWS(limit=self.max_rows))
        if rows * columns > self.max_cells:
            raise InputError(messages.TOO_MANY_CELLS(rows=rows, columns=columns, limit=self.max_cells))

    def check_unpacked(self, size: int) -> None:
        """Raises an error if `size` bytes are more than a file may unpack to."""
        if size > self.max_unpacked_bytes:
            raise InputError(messages.UNPACKED_TOO_LARGE(limit=self.max_unpacked_bytes))
