"""Simulation studies that compare maximum likelihood with Bayes estimators on samples of known origin."""
