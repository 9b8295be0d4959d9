"""Decides what a table's rows are and which column plays which role, from names and contents together.

`vocabulary` reads a column's name and `evidence` its cells. From both, `amounts`, `dates` and `labels` rank
the candidates for each role, and `shapes` recognises whole tables. `interpret` draws the conclusion, and
`samples`, `valuations` and `parts` then see to it that each event counts once.
"""
