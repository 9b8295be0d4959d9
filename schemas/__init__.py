"""The wire contract: requests and results, with a module for each subject.

The client ships this package as `tailmark.schemas`, so its imports are relative and need only Pydantic.
"""
