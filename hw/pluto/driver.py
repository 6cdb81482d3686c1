"""The ADALM-Pluto as a `Radio`."""

from contextlib import suppress

from ...dsp.arrays import Samples
from ...dsp.stream import Gap
from ..hardware import HardwareRadio
from ..radio import RadioError, Tuning
from . import library
from .board import Board
from .streams import SnapshotReader, StreamReader, Writer
from .tuning import tune


class PlutoRadio(HardwareRadio[Writer]):
    """A Pluto at a libiio URI, such as `usb:1.2.5` or `ip:192.168.2.1`."""

    def __init__(self, uri: str, tuning: Tuning) -> None:
        self._board = Board(uri)
        super().__init__(self._board.name, tuning)

    def write(self, samples: Samples) -> None:
        if not self.info.streams:
            self.silence()
            raise RadioError(f"{self._name} cannot stream at this rate: use `repeat`.")
        super().write(samples)

    def repeat(self, samples: Samples) -> None:
        with self._silent_on_error():
            self._transmitter().repeat(self._clipped(samples))

    def _start(self, tuning: Tuning, gap: Gap | None) -> None:
        # The writer comes first, so that it is there to mute a tuning that fails half way.
        self._writer = Writer(self._board, self.counters) if tuning.transmit else None
        self.info = tune(self._board, tuning)
        if tuning.receive and self.info.streams:
            self._reader = StreamReader(self._board, self.counters, gap)
        elif tuning.receive:
            self._reader = SnapshotReader(self._board, gap)

    def _release(self) -> None:
        self._board.close()


def connect(address: str, tuning: Tuning) -> PlutoRadio:
    return PlutoRadio(address, tuning)


def find(scan_network: bool) -> dict[str, str]:
    """The URI and the label of each Pluto."""
    found: dict[str, str] = {}
    for backend in ("usb", "ip") if scan_network else ("usb",):
        # A computer may have no USB, or no mDNS daemon.
        with suppress(OSError):
            found |= library.scan(backend)
    return {uri: label for uri, label in found.items() if "pluto" in label.lower()}
