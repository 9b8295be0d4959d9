"""One module for each kind of analysis, named after its route. This is where a reader starts.

Each has `prepare`, which selects the data and makes the cheap checks, and `compute`, which does the work.
"""
