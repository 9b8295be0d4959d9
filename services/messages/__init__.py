"""Warnings and errors as data: a code, a subject, a fact, and remedies that name their fields.

Their wording is in `catalogue`. Nothing else in the project builds a message from text or reads one as text.
"""

from services.messages.codes import Code
from services.messages.message import Message, about, remedy_fields, with_remedies_for

__all__ = ["Code", "Message", "about", "remedy_fields", "with_remedies_for"]
