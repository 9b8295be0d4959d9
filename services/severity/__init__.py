"""The size of one loss: its distributions, and how they are fitted."""
