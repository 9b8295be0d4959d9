"""The life cycle of an analysis: checking its request, storing it, queueing it and running it."""
