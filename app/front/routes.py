"""The front page's own routes, which are no part of the API's contract."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from app.analyses import sources
from app.api.dependencies import Running, Workspace
from app.api.replies import Reply
from app.reports.renderers.page import CONTENT_SECURITY_POLICY as REPORT_POLICY
from schemas.common import Id
from schemas.data import Columns, Data
from schemas.studies import StudyRequest
from services.studies.table_profile import profile_table

router = APIRouter(include_in_schema=False)

PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
# A report has its styles inline. It is put in a frame of its own, so that the page need not allow them.
FRAME_POLICY = f"{REPORT_POLICY}; frame-ancestors 'self'"
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
FILES = {
    path.name: path for path in (Path(__file__).parent / "static").iterdir() if path.suffix in MEDIA_TYPES
}


@router.api_route("/", methods=["GET", "HEAD"])
def get_front_page() -> Response:
    return _static_file("index.html")


@router.get("/front/{name}")
def get_front_file(name: str) -> Response:
    if name not in FILES or name == "index.html":
        raise HTTPException(404)
    return _static_file(name)


# The route is under /v1, so that it needs a key as the dataset does.
@router.get("/v1/front/datasets/{dataset_id}/survey")
def get_table_profile(
    dataset_id: Id, columns: Annotated[Columns, Query()], runtime: Running, workspace: Workspace
) -> Reply:
    """Returns what a study would take the table to be, or its error, for the user to see before it runs."""
    request = StudyRequest(data=Data(dataset_id=dataset_id, columns=columns))
    with runtime.database.read() as connection:
        context = sources.load(connection, workspace, request).context()
    table = profile_table(request, context)
    group = {"group": table.grouped.columns.group} if table.grouped else {}
    return Reply(
        {
            "layout": table.layout,
            "used": table.used,
            "columns": table.used.columns | group,
            "truncation": table.truncation,
            "warnings": context.warnings,
        }
    )


def _static_file(name: str) -> Response:
    headers = {
        "Content-Security-Policy": FRAME_POLICY if name == "frame.html" else PAGE_POLICY,
        "Referrer-Policy": "same-origin",
        # The files are small, and must not outlive an upgrade.
        "Cache-Control": "no-cache",
    }
    return Response(FILES[name].read_bytes(), media_type=MEDIA_TYPES[FILES[name].suffix], headers=headers)
