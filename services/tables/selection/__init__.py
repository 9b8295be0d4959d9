"""Turns a `data` selector into the rows and columns that it means. `select` is where to start."""

from services.tables.selection.select import find_layout, select
from services.tables.selection.selection import Selection

__all__ = ["Selection", "find_layout", "select"]
