"""Bayesian estimation: posteriors, priors and studies of estimators."""
