"""From an annual-loss request to a reinsurance programme, and from the programme's figures to the result.

`inputs` reads the request, with `event_model` and `history` as the source of its years. `tail_estimates`
reads each loss at the probabilities asked for, and `figures`, `intervals` and `warnings` make the result.
"""
