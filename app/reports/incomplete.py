"""Copes with a stored analysis that lacks a field for which the schema has no default.

The decoder leaves such a field empty, and a table then shows a dash. But the findings may depend on it, as a
forecast's do on its horizons, and then the report gives only the warnings, the inputs and the provenance.
"""

from collections.abc import Callable
from itertools import product

from app.reports.charts import Chart
from app.reports.description import Findings, ReportTable
from app.reports.stored import AnyAnalysis
from app.reports.wording import cell_text, title

Describe = Callable[[AnyAnalysis], Findings]


def can_describe(analysis: AnyAnalysis, describe: Describe) -> bool:
    """Returns whether the analysis was stored with enough to state its findings.

    A complete analysis always was, so that a bug in its report is never taken for a gap in what was stored.
    """
    if not analysis.missing_fields:
        return True
    try:
        _evaluate(describe(analysis))
    except (ArithmeticError, AttributeError, LookupError, StopIteration, TypeError, ValueError):
        return False
    return True


def _evaluate(findings: Findings) -> None:
    """Works out every point and cell, which would otherwise happen only as they are rendered."""
    for block in findings.blocks:
        if isinstance(block, Chart):
            for mark in block.marks:
                block.visible(mark)
        elif isinstance(block, ReportTable):
            for row, column in product(block.rows, block.columns):
                cell_text(column.cell(row))


def placeholder_findings(analysis: AnyAnalysis) -> Findings:
    """Returns what the report says in place of findings that cannot be stated."""
    answer = "This analysis was stored without some of the figures that its report needs. Run it again."
    return Findings(title(analysis.kind.name), [answer], [])
