"""Maximum likelihood. `models.estimate` chooses the method, and a family's own estimator is in its file."""
