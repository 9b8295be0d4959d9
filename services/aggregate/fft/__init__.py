"""A year's total by the fast Fourier transform, with a bound on the error of each figure.

`grid` holds the transform, `compound` chooses and checks the grids, and `aggregate` gives the figures.
"""
