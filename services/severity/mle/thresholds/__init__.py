"""Models with a GPD tail, and the search for their threshold."""
