"""Credibility premiums from a panel of risks and periods.

`panel` reads the table and `checks` tests whether it suits the model. `models` then runs one of
`buhlmann_straub`, `hierarchical` and `regression`, which hold the formulas, and `results` builds the result.
"""
