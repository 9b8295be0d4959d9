"""The number of events in a year: its distribution, and how that is given or fitted."""
