"""Reports of analyses computed in the test's own process, and readers of what they render."""

import io
from html.parser import HTMLParser
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from app.analyses.handlers import HANDLERS
from app.reports.description import AnalysisReport, Section
from app.reports.frame import build_report
from app.reports.stored import decode_analysis
from schemas.kinds import KINDS
from services.context import Context

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def stored_document(kind, request):
    """Returns the document that the service would store for this request."""
    context = Context()
    request = KINDS[kind].request_schema.model_validate(request)
    result = HANDLERS[kind].run(request, context)
    return {
        "id": "a1",
        "kind": kind,
        "request": request.model_dump(mode="json"),
        "result": result.model_dump(mode="json"),
        "warnings": [warning.model_dump() for warning in context.warnings],
        "provenance": {
            "data": [used.model_dump() for used in context.data_used],
            "data_sha256": None,
            "version": "0.1.0",
            "finished_at": "2026-01-02T03:04:05Z",
        },
    }


def report_from(document):
    return build_report(decode_analysis(document))


def report_of(kind, request):
    return report_from(stored_document(kind, request))


def report_with(*blocks):
    """Returns a report that has only these blocks."""
    return AnalysisReport("a1", "Title", "", "", Section("Findings", blocks), [], [], [], Section("", []))


class Page(HTMLParser):
    """The tags, attributes and text of an HTML page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self.pieces.append(data)

    @property
    def text(self):
        return " ".join(" ".join(self.pieces).split())

    def values(self, attribute):
        return [value for name, value in self.attributes if name == attribute]


def sheets(content):
    """Returns the rows of each sheet of a workbook, by the sheet's name."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def svg_texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]
