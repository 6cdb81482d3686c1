"""What every radio offers, simulated or real."""

from dataclasses import dataclass
from typing import Protocol

from ..dsp.arrays import Samples
from ..dsp.errors import A2fdmError
from ..dsp.stream import Gap


class RadioError(A2fdmError):
    """A radio cannot be opened, or failed on the way."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive complex64 samples, with full scale at ±1 in I and in Q."""

    samples: Samples
    gap: Gap | None = None
    """The break, if any, between the previous chunk and this one."""


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What is asked of a radio. `RadioInfo` says what it then does."""

    sample_rate_hz: float
    """A radio that lacks this rate takes the next higher one that it has."""
    centre_hz: float
    transmit: bool = False
    receive: bool = True
    tx_gain_db: float | None = None
    """None is a low, safe gain."""
    rx_gain_db: float | None = None
    """None is a moderate gain."""
    agc: bool = False
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    port: int = 0
    """Which channel of a multi-channel radio."""


@dataclass(frozen=True, kw_only=True)
class RadioInfo:
    """A radio as it is now set. Every value is read back from it."""

    name: str
    sample_rate_hz: float
    centre_hz: float
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    radiates: bool = True
    streams: bool = True
    """False where the rate is too high for the bus: `repeat` sends, and each read is a snapshot."""
    adc_bits: int | None = None
    """Set where every sample is a whole multiple of 2^(1 - adc_bits)."""
    notes: tuple[str, ...] = ()
    """Choices made for the user, one line each."""


@dataclass
class RadioCounters:
    """Mishaps since the radio was opened."""

    overflows: int = 0
    underflows: int = 0
    tx_clipped_samples: int = 0


class Radio(Protocol):
    """A source and a sink of samples.

    One thread may write while another reads. `retune` and `close` are called with neither in
    progress; `silence` may be called from any thread at any time. A radio that is unplugged or
    stalls raises `RadioError` within 5 s. Opening a radio sends nothing.
    """

    info: RadioInfo
    counters: RadioCounters

    def write(self, samples: Samples) -> None:
        """Queue samples to send, waiting for room. Values past full scale are clipped."""
        ...

    def repeat(self, samples: Samples) -> None:
        """Send samples over and over until `silence`. For a radio that does not stream."""
        ...

    def drain(self) -> None:
        """Return once everything written has been sent."""
        ...

    def read(self) -> Chunk:
        """The next samples, within about a quarter of a second. The chunk may be empty."""
        ...

    def silence(self) -> None:
        """Stop sending now and never raise. Writes are discarded from here until `retune`."""
        ...

    def retune(self, tuning: Tuning) -> None:
        """Apply a tuning. No sample from before it is read after it."""
        ...

    def close(self) -> None:
        """Silence and release the radio. Never raises, and may be called twice."""
        ...
