"""How well the 200-year loss and its 95% interval hold, on simulated records and on real ones."""
