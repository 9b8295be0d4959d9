"""The interface of a loss distribution, and the distributions that are not parametric families."""
