"""The distribution of a year's total loss: by FFT, by simulation, or from a catastrophe model's table.

`collective_model` joins a `frequency` to a severity, and `payouts` says what is paid of each loss. `fft` and
`simulation` turn these into an `aggregate_loss`. `tables` reads event and period loss tables.
"""
