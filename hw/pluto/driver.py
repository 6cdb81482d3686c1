"""The ADALM-Pluto as a `Radio`."""

import atexit
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...dsp.arrays import Samples
from ...dsp.stream import Gap
from ..dac import clip_to_full_scale
from ..radio import Chunk, RadioCounters, RadioError, RadioInfo, Tuning
from . import library
from .board import Board
from .streams import SnapshotReader, StreamReader, Writer
from .tuning import tune


class PlutoRadio:
    """A Pluto at a libiio URI, such as `usb:1.2.5` or `ip:192.168.2.1`."""

    info: RadioInfo

    def __init__(self, uri: str, tuning: Tuning) -> None:
        self.counters = RadioCounters()
        self._board = Board(uri)
        self._reader: StreamReader | SnapshotReader | None = None
        self._writer: Writer | None = None
        # This also keeps the radio from the garbage collector, which frees in a fatal order.
        atexit.register(self.close)
        try:
            self._start(tuning, gap=None)
        except BaseException:
            self.close()
            raise

    def write(self, samples: Samples) -> None:
        with self._silent_on_error():
            if not self.info.streams:
                raise RadioError(f"{self._board.name} cannot stream at this rate: use `repeat`.")
            self._transmitter().write(self._clipped(samples))

    def repeat(self, samples: Samples) -> None:
        with self._silent_on_error():
            self._transmitter().repeat(self._clipped(samples))

    def drain(self) -> None:
        with self._silent_on_error():
            if self._writer:
                self._writer.drain()

    def read(self) -> Chunk:
        with self._silent_on_error():
            if self._reader is None:
                raise RadioError(f"{self._board.name} is not tuned to receive.")
            return self._reader.read()

    def silence(self) -> None:
        if writer := self._writer:
            writer.silence()

    def retune(self, tuning: Tuning) -> None:
        self._stop()
        with self._silent_on_error():
            self._start(tuning, Gap("retune"))

    def close(self) -> None:
        self._stop()
        self._board.close()
        atexit.unregister(self.close)

    def _start(self, tuning: Tuning, gap: Gap | None) -> None:
        # The writer comes first, so that it is there to mute a tuning that fails half way.
        self._writer = Writer(self._board, self.counters) if tuning.transmit else None
        self.info = tune(self._board, tuning)
        if tuning.receive and self.info.streams:
            self._reader = StreamReader(self._board, self.counters, gap)
        elif tuning.receive:
            self._reader = SnapshotReader(self._board, gap)

    def _stop(self) -> None:
        if self._writer:
            self._writer.close()
        # The kernel's buffers go with the reader, and the stale samples in them.
        if reader := self._reader:
            self._reader = None
            reader.close()

    def _transmitter(self) -> Writer:
        if self._writer is None:
            raise RadioError(f"{self._board.name} is not tuned to transmit.")
        return self._writer

    def _clipped(self, samples: Samples) -> Samples:
        samples, clipped = clip_to_full_scale(samples)
        self.counters.tx_clipped_samples += clipped
        return samples

    @contextmanager
    def _silent_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.silence()
            raise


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
