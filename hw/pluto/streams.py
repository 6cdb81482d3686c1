"""The two directions of a Pluto, each for the life of one tuning."""

from contextlib import suppress

import numpy as np

from ...dsp.arrays import Samples
from ...dsp.stream import Gap
from ..radio import Chunk, RadioCounters, RadioError
from .board import ADC, DAC, OVERFLOW, UNDERFLOW, Board
from .buffer import Buffer

SNAPSHOT_SAMPLES = 2**18
RX_BLOCK_SAMPLES = 2**16
RX_KERNEL_BUFFERS = 16
TX_BLOCK_SAMPLES = 2**16
TX_KERNEL_BUFFERS = 8
LONGEST_TX_BLOCK_SAMPLES = 2**18
"""Half a second at the lowest rate, so that waiting for a block is never taken for a stall."""
DMA_SAMPLES = 2
"""The DMA engine moves 64 bits at a time."""

_NOTHING = np.zeros(0, np.complex64)
_FLUSH = np.zeros(1024, np.complex64)


class StreamReader:
    """Reads an unbroken stream, and says exactly where an overflow broke it."""

    def __init__(self, board: Board, counters: RadioCounters, gap: Gap | None) -> None:
        self._board = board
        self._counters = counters
        self._gap = gap
        self._start()

    def read(self) -> Chunk:
        chunk = Chunk(self._buffer.pull(), self._gap)
        self._gap = None
        if self._board.take_flag(ADC, OVERFLOW):
            # The break lies somewhere in the kernel's queue. Starting afresh puts it right here.
            self._counters.overflows += 1
            self._gap = Gap("dropped")
            self._buffer.close()
            self._start()
        return chunk

    def close(self) -> None:
        self._buffer.close()

    def _start(self) -> None:
        self._buffer = Buffer(self._board, ADC, RX_BLOCK_SAMPLES, RX_KERNEL_BUFFERS)
        try:
            self._board.take_flag(ADC, OVERFLOW)  # An ADC that nobody reads overflows.
        except BaseException:
            self._buffer.close()
            raise


class SnapshotReader:
    """Reads contiguous snapshots. With one kernel buffer, each is taken when it is asked for."""

    def __init__(self, board: Board, gap: Gap | None) -> None:
        self._board = board
        self._gap = gap
        self._buffer: Buffer | None = None

    def read(self) -> Chunk:
        # A buffer fills as soon as it exists: made earlier, it would predate what is being sent.
        self._buffer = self._buffer or Buffer(self._board, ADC, SNAPSHOT_SAMPLES, kernel_buffers=1)
        chunk = Chunk(self._buffer.pull(), self._gap)
        self._gap = Gap("snapshot")
        return chunk

    def close(self) -> None:
        if self._buffer:
            self._buffer.close()


class Writer:
    """Sends each write as one kernel buffer, so that an underflow can only fall between frames."""

    def __init__(self, board: Board, counters: RadioCounters) -> None:
        self._board = board
        self._counters = counters
        self._muted_db = board.span("voltage0", "hardwaregain", output=True).low
        self._buffer: Buffer | None = None
        self._streaming = False
        self._silenced = False
        self._tried_muting = False
        self._left_over = _NOTHING

    def write(self, samples: Samples) -> None:
        samples = np.concatenate([self._left_over, samples])
        whole = len(samples) - len(samples) % DMA_SAMPLES
        samples, self._left_over = samples[:whole], samples[whole:]
        for start in range(0, whole, LONGEST_TX_BLOCK_SAMPLES):
            self._stream(samples[start : start + LONGEST_TX_BLOCK_SAMPLES])

    def repeat(self, samples: Samples) -> None:
        self._release()
        self._left_over = _NOTHING
        if len(samples) and not self._silenced:
            samples = np.pad(samples, (0, -len(samples) % DMA_SAMPLES))
            self._open(len(samples), kernel_buffers=1, cyclic=True).push(samples)

    def drain(self) -> None:
        if len(self._left_over):
            self.write(np.zeros(DMA_SAMPLES - len(self._left_over), np.complex64))
        self._finish_stream()

    def silence(self) -> None:
        self._silenced = True
        # The attenuator acts at once, and also takes away the leakage of the LO.
        with suppress(RadioError), self._board.control(even_if_lost=True) as pluto:
            if not self._tried_muting:  # Each try costs a stalled board another timeout.
                self._tried_muting = True
                pluto.tx_hardwaregain_chan0 = self._muted_db
        if buffer := self._buffer:
            buffer.destroy()

    def close(self) -> None:
        self.silence()
        self._release()

    def _stream(self, block: Samples) -> None:
        if self._silenced:
            return
        buffer = self._buffer
        if buffer and self._streaming and len(block) <= buffer.capacity:
            buffer.push(block)
            self._counters.underflows += self._board.take_flag(DAC, UNDERFLOW)
            return
        self._finish_stream()
        self._release()
        self._open(max(2 * len(block), TX_BLOCK_SAMPLES), TX_KERNEL_BUFFERS).push(block)
        self._streaming = True
        self._board.take_flag(DAC, UNDERFLOW)  # A DAC that nobody feeds underflows.

    def _finish_stream(self) -> None:
        if self._buffer and self._streaming:
            # Once every kernel buffer has been refilled with zeros, what they held has gone out.
            for _ in range(TX_KERNEL_BUFFERS):
                self._buffer.push(_FLUSH)
            self._release()

    def _open(self, samples: int, kernel_buffers: int, *, cyclic: bool = False) -> Buffer:
        self._buffer = buffer = Buffer(self._board, DAC, samples, kernel_buffers, cyclic=cyclic)
        if self._silenced:  # By another thread, which could not yet see this buffer.
            buffer.destroy()
        return buffer

    def _release(self) -> None:
        if buffer := self._buffer:
            buffer.close()
        self._buffer, self._streaming = None, False
