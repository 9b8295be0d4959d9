"""Reports of analyses computed in the test's own process, and readers of what they render."""

import io
from html.parser import HTMLParser
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from app.analyses.handlers import HANDLERS
from app.reports.description import Report, Section
from app.reports.frame import describe
from app.reports.stored import Analysis
from schemas.kinds import KINDS
from services.context import Context

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def stored(kind, request):
    """The document that the service would store."""
    context = Context()
    request = KINDS[kind].request_schema.model_validate(request)
    result = HANDLERS[kind].run(request, context)
    return {
        "id": "a1",
        "kind": kind,
        "request": request.model_dump(mode="json"),
        "result": result.model_dump(mode="json"),
        "warnings": [notice.model_dump() for notice in context.warnings],
        "provenance": {
            "data": [used.model_dump() for used in context.data_used],
            "data_sha256": None,
            "version": "0.1.0",
            "finished_at": "2026-01-02T03:04:05Z",
        },
    }


def report_of(kind, request):
    return describe(Analysis(stored(kind, request)))


def holding(*blocks):
    return Report("a1", "Title", "", "", Section("Findings", blocks), [], [], [], Section("", []))


class Page(HTMLParser):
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
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def svg_texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]
