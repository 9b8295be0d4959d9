"""The one error that a service raises on purpose."""

from services.messages import Message


class InputError(Exception):
    """The request or its data cannot give a trustworthy answer. Any other exception is a bug of ours."""

    def __init__(self, message: Message | str, text: str = "") -> None:
        super().__init__(message, text)
        self.message = Message(code=message, message=text) if isinstance(message, str) else message

    @property
    def code(self) -> str:
        return self.message.code

    @property
    def detail(self) -> str:
        return self.message.message

    def __str__(self) -> str:
        return self.message.message
