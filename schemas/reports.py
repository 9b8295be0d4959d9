"""The charts of a report."""

from .common import Result


class ChartLink(Result):
    name: str
    """Stable name of the chart, such as `survival`."""
    title: str
    """Its heading in the report."""
    caption: str
    """How to read it."""
    svg: str
    """The path at which to fetch it as SVG."""
    png: str
    """The path at which to fetch it as PNG."""


class ChartList(Result):
    items: list[ChartLink]
    """In the order of the report. A chart for which the result has no points is left out."""
