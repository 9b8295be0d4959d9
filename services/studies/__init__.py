"""A study runs other analyses in the order that an analyst would, and sums them up.

`table_profile` works out what the table is. `record` turns it into a record of losses, from which `headline`
takes the return periods. `severity`, `cross_check`, `forecast` and `credibility` run the parts through
`steps`, and `choice` picks the family that leads the cross-check. `conflicts` holds the headline against the
other evidence, and `answer` and `findings` state the conclusions.
"""
