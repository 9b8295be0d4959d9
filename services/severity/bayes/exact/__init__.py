"""Posteriors that need no sampling: the three composite Pareto models and the exponential."""
