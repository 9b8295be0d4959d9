"""Charts, tables and choices that the reports of several kinds have in common."""
