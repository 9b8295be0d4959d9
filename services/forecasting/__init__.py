"""Forecasts of annual losses, and their backtests.

Start at `forecast` or `backtest`. Both reach the models through `rolling_origin`, which fits them to a
`history`. The point forecasts and plug-in quantiles come from `models`, the bounds from `bounds`, and a
backtest's figures from `scoring`.

A log-loss is a year's loss on the scale of the request's transform. An origin is the number of years that are
known when a forecast is made. "The paper" is Bufalo and Orlando (2024).
"""
