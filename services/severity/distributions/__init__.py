"""The interface of a loss distribution, and the kinds of distribution that implement it."""
