"""A study runs other analyses in the order that an analyst would, and sums them up.

`table_profile` works out what the table is. `severity`, `return_periods`, `forecast` and `credibility` run
the parts through `steps`, `choice` picks the severity model, and `findings` states the conclusions.
"""
