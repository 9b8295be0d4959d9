"""The forms of a report: a page, a workbook, and each chart alone."""
