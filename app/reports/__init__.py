"""Reports of stored analyses. `kinds` describes each one, and `forms` renders the description."""

from app.reports.description import Report
from app.reports.frame import describe
from app.reports.stored import load
from app.storage.database import Database


def load_report(database: Database, workspace: int, analysis_id: str) -> Report:
    """Raises NotFoundError, or ConflictError unless the analysis has succeeded."""
    return describe(load(database, workspace, analysis_id))
