"""Renders the description of a report as a page, as a workbook, or one chart at a time."""
