"""What can go wrong with a capture file."""

from ...dsp.errors import A2fdmError


class CaptureError(A2fdmError):
    """A file cannot be read as a recording."""


class MissingFacts(CaptureError):
    """A file can be read once the user says what it does not.

    `needs` names the `FileSettings` fields to fill in, and `choices` the values for `select`.
    """

    def __init__(
        self, message: str, needs: tuple[str, ...] = (), choices: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.needs = needs
        self.choices = choices


class RecordingError(A2fdmError):
    """A recording cannot go on. What was written before stays readable."""


def reason(error: BaseException) -> str:
    """A library's or the system's complaint, as one short line."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:120].rstrip(".")
