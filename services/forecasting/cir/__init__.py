"""The square-root, or Cox-Ingersoll-Ross (CIR), process: its density, likelihood, intervals and paths."""
