"""The one error that a service raises on purpose."""

from services.messages import Message


class InputError(Exception):
    """The request or its data cannot give a trustworthy answer. Any other exception is a bug of ours."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message

    @property
    def code(self) -> str:
        return self.message.code

    def __str__(self) -> str:
        return self.message.message
