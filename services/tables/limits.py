"""How large a table may be, and the refusals past that."""

from dataclasses import dataclass

from services.errors import InputError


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
            raise InputError(
                "too_many_columns",
                f"The table has {columns:,} columns and the limit is {self.max_columns:,}. "
                "Keep the columns that you need, or raise TAILMARK_MAX_COLUMNS.",
            )
        if rows > self.max_rows + spare_rows:
            raise InputError(
                "too_many_rows",
                f"The table has more than {self.max_rows:,} rows. Send fewer, or raise TAILMARK_MAX_ROWS.",
            )
        if rows * columns > self.max_cells:
            raise InputError(
                "too_many_cells",
                f"{rows:,} rows of {columns:,} columns are more than {self.max_cells:,} cells. "
                "Keep the columns that you need, or raise TAILMARK_MAX_UNPACKED_BYTES.",
            )

    def check_unpacked(self, size: int) -> None:
        if size > self.max_unpacked_bytes:
            raise InputError(
                "unpacked_too_large",
                f"The file unpacks to more than {self.max_unpacked_bytes:,} bytes. "
                "Send less, or raise TAILMARK_MAX_UNPACKED_BYTES.",
            )
