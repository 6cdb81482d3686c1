"""Breaks in a stream of samples."""

from dataclasses import dataclass
from typing import Literal

GapCause = Literal["dropped", "skipped", "snapshot", "retune"]


@dataclass(frozen=True)
class Gap:
    """The next sample does not follow the last one.

    Frames that go missing across a `dropped` gap (an overflow) are lost. Across a `skipped` one
    (decoding fell behind) they are skipped. Across a `snapshot` or a `retune` nobody was
    listening, so they are not counted.
    """

    cause: GapCause = "dropped"
    samples: int = 0
    """How many samples are missing, or 0 where that is unknown."""
