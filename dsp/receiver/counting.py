"""Counting the frames that never came, from the sequence numbers of those that did."""

from ..frame.header import Header
from ..stream import Gap


class MissingFrames:
    def __init__(self) -> None:
        self._last: Header | None = None
        self._skipping = False

    def note_gap(self, gap: Gap) -> None:
        if gap.cause in ("snapshot", "retune"):
            self._last = None
        self._skipping |= gap.cause == "skipped"

    def before(self, header: Header) -> tuple[int, int]:
        """How many frames were lost, and how many skipped, since the previous header."""
        last, self._last = self._last, header
        skipping, self._skipping = self._skipping, False
        if last is None:
            return 0, 0
        missing = header.sequence - last.sequence - 1
        if header.cycle and header.cycle == last.cycle:
            missing %= header.cycle
        elif missing < 0 or header.seed != last.seed:
            # The transmitter has started again, from 0.
            missing = header.sequence
        return (0, missing) if skipping else (missing, 0)
