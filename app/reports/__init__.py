"""Reports of stored analyses.

`stored` loads an analysis into its request and result classes. Its module in `kinds` describes the findings,
`frame` adds what every report has, and `renderers` turns the description into a page, a workbook or a chart.
"""

from app.reports.description import AnalysisReport
from app.reports.frame import build_report
from app.reports.stored import load_analysis
from app.storage.database import Database


def load_report(database: Database, workspace: int, analysis_id: str) -> AnalysisReport:
    """Returns an analysis's report. Raises NotFoundError, or ConflictError if the analysis has no report."""
    return build_report(load_analysis(database, workspace, analysis_id))
