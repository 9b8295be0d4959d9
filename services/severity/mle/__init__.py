"""Maximum likelihood, for each kind of model."""
