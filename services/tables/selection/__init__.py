"""From a `data` selector to the rows and columns that it means."""

from services.tables.selection.select import select
from services.tables.selection.selection import Selection

__all__ = ["Selection", "select"]
