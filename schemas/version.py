"""The release's number, which the service and the client share."""

__version__ = "0.1.0"
