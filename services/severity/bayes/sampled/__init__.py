"""Posteriors without a closed form, by importance sampling with a measured error."""
