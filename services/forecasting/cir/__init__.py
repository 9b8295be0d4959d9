"""The square-root process: its law, likelihood, intervals and paths."""
