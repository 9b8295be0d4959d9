"""One module for each kind of analysis, named after its route. Its `describe` returns the findings."""
