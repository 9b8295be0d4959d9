"""Summaries, tests and tail curves that show whether losses suit a model.

`inputs` reads the losses, and `parts` runs each test on them. The formulas are in `summary`, `rank_tests`,
`position_correlations`, `trend`, `hurst` and `curves`, and `readings` puts each test's outcome into words.
"""
