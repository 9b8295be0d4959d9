"""Bayesian estimation: posteriors, predictive distributions, priors and studies of estimators.

A fit starts in `inference`. It takes its posterior from `exact` or from `sampled`, depending on the model.
"""
