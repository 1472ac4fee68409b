"""How the library says that an input is wrong."""


class InputError(ValueError):
    """Bad input. `field` is the dotted path to it; the message gives the value and how to correct it."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return self.message


class TooLittleHistoryError(InputError):
    """The history is valid, but too short for what was asked."""


class TooLargeUnpackedError(InputError):
    """A compressed file exceeds the size limit once it is decompressed."""
