"""The HTTP layer: routes, access, limits on requests, error replies and metrics."""
