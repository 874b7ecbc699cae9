"""The errors that a user is meant to read. Each carries its exit status."""


class MojiflowError(Exception):
    """The work cannot go on; the message says why."""

    exit_status = 1


class UsageError(MojiflowError):
    """The call itself is wrong, and would fail again unchanged."""

    exit_status = 2


class ImageError(MojiflowError):
    """A page cannot be decoded. The message is the cause alone: the caller names the page."""


class DamageError(MojiflowError):
    """A file of a job is missing, or is not what was written."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"{self.fault}; see `mojiflow verify --repair`"


def printable(text: str) -> str:
    """Escape the bytes of a file name that is not UTF-8, which no text format can hold."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8")


def cause_of(error: Exception) -> str:
    """Say what went wrong, with the exception's type unless the message is our own."""
    message = str(error)
    if not isinstance(error, MojiflowError):
        message = ": ".join(filter(None, [type(error).__name__, message]))
    return printable(message)
