"""Warnings about the columns and rows that were selected."""

from services.context import Context
from services.messages.catalogue import selection as messages
from services.messages.formatting import counted
from services.tables.cells import column_cells, is_filled
from services.tables.selection.selection import Selection
from services.tables.table import Notes


def repeat_column_warnings(selection: Selection, notes: Notes, context: Context) -> None:
    """Repeats the warnings that were given about the selected columns when the file was read."""
    for name in selection.columns.values():
        for source in selection.source_columns(name):
            for warning in notes.column_warnings.get(source, []):
                context.warn(warning)


def warn_of_unadjusted_only(selection: Selection, notes: Notes, context: Context) -> None:
    """Warns of rows that have an unadjusted loss, but none in the adjusted column that was selected.

    EM-DAT gives no adjusted figure for a year whose price index is not yet published.
    """
    loss, nominal = selection.columns.get("loss"), notes.unadjusted_loss
    if selection.stacked or not loss or not nominal or loss != notes.roles["loss"]:
        return
    adjusted, unadjusted = (is_filled(column_cells(selection.frame, name)) for name in (loss, nominal))
    if count := int((unadjusted & ~adjusted)[selection.rows].sum()):
        context.warn(messages.UNADJUSTED_ONLY(adjusted=loss, unadjusted=nominal, rows=counted(count, "row")))
