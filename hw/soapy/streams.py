"""The two directions of a SoapySDR device, each for the life of one tuning."""

import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ...dsp.arrays import Samples
from ...dsp.stream import Gap
from ..radio import Chunk, RadioCounters, RadioError
from .tuning import Port

TIMEOUT, CORRUPTION, OVERFLOW, NOT_SUPPORTED, UNDERFLOW = -1, -3, -4, -5, -7
END_BURST, END_ABRUPT = 1 << 1, 1 << 3

CALL_TIMEOUT_US = 100_000
STALL_S = 3.0
CHUNK_SAMPLES = 2**16
CHUNK_S = 0.1
"""How long a read goes on gathering samples."""
DRAIN_MARGIN_S = 0.05
"""For the way from the driver's queue to the antenna."""
_LOCK_TIMEOUT_S = 1.0


class _Stream:
    """A SoapySDR stream, which only one thread may touch at a time."""

    def __init__(self, port: Port, counters: RadioCounters) -> None:
        self._port = port
        self._device = port.device
        self._counters = counters
        # Reentrant, since a signal handler may silence the stream under its own thread's feet.
        self._lock = threading.RLock()
        self._stopped = False
        self._active = False
        self._waited_s = 0.0
        self._stream: Any = self._device.setupStream(port.direction, "CF32", [port.channel])
        self._mtu = max(1, self._device.getStreamMTU(self._stream))

    def close(self) -> None:
        self._stopped = True
        with self._lock:
            if self._stream is not None:
                with suppress(RuntimeError):
                    self._deactivate()
                with suppress(RuntimeError):
                    self._device.closeStream(self._stream)
                self._stream = None

    def activate(self) -> None:
        if (code := self._device.activateStream(self._stream)) < 0:
            raise self._failure(f"did not start (SoapySDR error {code})")
        self._active = True

    def _deactivate(self) -> None:
        if self._active:
            self._active = False
            self._device.deactivateStream(self._stream)

    def _watch(self, code: int, since: float, harmless: tuple[int, ...]) -> None:
        """Raise if a call failed, or if calls have moved nothing for too long."""
        if code < 0 and code not in harmless:
            raise self._failure(f"failed (SoapySDR error {code})")
        if code in (0, TIMEOUT):
            time.sleep(0.001)  # Not every driver waits out its timeout.
        self._waited_s = 0.0 if code > 0 else self._waited_s + time.monotonic() - since
        if self._waited_s > STALL_S:
            raise self._failure("stalled")

    def _failure(self, what: str) -> RadioError:
        return RadioError(f"{self._port.name} {what}. Check its cable and power, and start again.")


class Reader(_Stream):
    """Gathers partial reads into chunks, and ends a chunk at every break."""

    def __init__(self, port: Port, counters: RadioCounters, gap: Gap | None) -> None:
        super().__init__(port, counters)
        self._gap = gap

    def read(self) -> Chunk:
        samples = np.empty(max(CHUNK_SAMPLES, self._mtu), np.complex64)
        filled, broken = 0, False
        deadline = time.monotonic() + CHUNK_S
        while len(samples) - filled >= self._mtu and not broken and time.monotonic() < deadline:
            count, broken = self._read_into(samples[filled : filled + self._mtu])
            filled += count
        # A gap waits for the samples that follow it.
        gap = None
        if filled:
            gap, self._gap = self._gap, None
        if broken:
            self._counters.overflows += 1
            self._gap = self._gap or Gap("dropped")
        return Chunk(samples[:filled], gap)

    def _read_into(self, room: Samples) -> tuple[int, bool]:
        """How many samples came, and whether the stream broke after them."""
        began = time.monotonic()
        with self._lock:
            if self._stopped:
                raise RadioError(f"{self._port.name} is closed. Open it again.")
            result = self._device.readStream(
                self._stream, [room], len(room), timeoutUs=CALL_TIMEOUT_US
            )
        self._watch(result.ret, began, harmless=(TIMEOUT, OVERFLOW, CORRUPTION))
        cut_short = result.ret > 0 and bool(result.flags & END_ABRUPT)
        return max(result.ret, 0), cut_short or result.ret in (OVERFLOW, CORRUPTION)


class Writer(_Stream):
    """Sends bursts that begin and end with zeros and fill whole transfers.

    A HackRF spoils its first buffers and holds back a transfer that is not full. A LimeSDR keeps
    sending its last sample.
    """

    def __init__(self, port: Port, counters: RadioCounters, rate_hz: float) -> None:
        super().__init__(port, counters)
        self._rate_hz = rate_hz
        self._silent = False
        self._burst_samples = 0
        self._busy_until = 0.0
        self._reports_status = True

    def write(self, samples: Samples) -> None:
        with self._lock:
            starting = not self._active and not self._stopped
            if starting:
                self.activate()
        if starting:
            self._burst_samples = 0
            self._send(np.zeros(2 * self._mtu, np.complex64))
        self._send(samples)
        self._count_underflows()

    def drain(self) -> None:
        if not self._active:
            return
        padding = -self._burst_samples % self._mtu + self._mtu
        self._send(np.zeros(padding, np.complex64), END_BURST)
        # Few drivers acknowledge the end of a burst, so go by the clock.
        while not self._stopped and time.monotonic() < self._busy_until + DRAIN_MARGIN_S:
            time.sleep(0.005)
        with self._lock:
            self._deactivate()

    def silence(self) -> None:
        # The flag comes first: a writing thread would otherwise keep winning the lock.
        self._stopped = True
        if not self._lock.acquire(timeout=_LOCK_TIMEOUT_S):
            return
        try:
            if not self._silent and self._stream is not None:
                self._fall_silent()
                self._silent = True
        finally:
            self._lock.release()

    def close(self) -> None:
        self.silence()
        super().close()

    def _fall_silent(self) -> None:
        """Each step is tried, whatever became of the one before."""
        with suppress(RuntimeError):
            self._port.mute()
        with suppress(RuntimeError):
            if self._active:
                self._write_once(np.zeros(self._mtu, np.complex64), END_BURST)
        with suppress(RuntimeError):
            self._deactivate()

    def _send(self, samples: Samples, last_flags: int = 0) -> None:
        while len(samples):
            began = time.monotonic()
            with self._lock:
                if self._stopped:
                    return
                flags = last_flags if len(samples) <= self._mtu else 0
                code = self._write_once(samples[: self._mtu], flags)
            self._watch(code, began, harmless=(TIMEOUT, UNDERFLOW))
            self._counters.underflows += code == UNDERFLOW
            if code > 0:
                samples = samples[code:]
                self._burst_samples += code
                self._busy_until = max(self._busy_until, time.monotonic()) + code / self._rate_hz

    def _write_once(self, samples: Samples, flags: int) -> int:
        return self._device.writeStream(
            self._stream, [samples], len(samples), flags, timeoutUs=CALL_TIMEOUT_US
        ).ret

    def _count_underflows(self) -> None:
        with self._lock:
            if self._reports_status and not self._stopped:
                code = self._device.readStreamStatus(self._stream, timeoutUs=0).ret
                self._reports_status = code != NOT_SUPPORTED
                self._counters.underflows += code == UNDERFLOW
