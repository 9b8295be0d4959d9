"""The running service: routes, storage, and the processes that compute."""

from schemas.version import __version__ as __version__
