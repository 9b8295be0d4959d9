"""Messages about the rows and columns that a request selects."""

from services.messages.templates import Phrase

EMPTY_CELL = Phrase("The empty cell at {place}")
FILLED_CELL = Phrase("The value {value:quoted} at {place}")
MORE_ROWS = Phrase(" The same goes for {rows}.")
