"""Reinsurance: the terms of covers, programmes of them, and premium principles.

`layers` holds the terms, and `ledger` applies them event by event. `programmes` gives the gross, ceded and
net losses of a collective model or of a period loss table.
"""
