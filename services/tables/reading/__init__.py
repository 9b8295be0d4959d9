"""Reads a file's bytes into a typed table. `read_table` is where to start.

A reader in `formats` returns the file's cells. `assembly` then finds the header (`header`), leaves out the
rows that are not data (`body`, `total_rows`), warns of the amounts in them (`left_out_amounts`) and gives
each column a type (`column_types`).
"""
