"""Getting the kernels ready before a radio starts, since it would overflow while they compile."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core import event

from ...dsp.arrays import Samples
from ...dsp.channel.air import Air
from ...dsp.frame.transmitter import Transmitter
from ...dsp.receiver.receiver import Receiver
from ...dsp.settings import ChannelSettings, FrameSettings, Impairments


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = functools.cache(tell)

    def on_start(self, event: Any) -> None:
        self._tell()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def announcing_compilation(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once if anything has to be compiled rather than loaded from the cache."""
    with event.install_listener("numba:compile", _FirstCompile(tell)):
        yield


def prepare(tell: Callable[[], None] = lambda: None) -> None:
    """Load every kernel of the link, compiling those that are not yet cached."""
    with announcing_compilation(tell):
        _exercise()


def prepare_air(tell: Callable[[], None]) -> None:
    """The same for the simulated channel alone."""
    with announcing_compilation(tell):
        _carry(np.zeros(1, np.complex64))


def _carry(samples: Samples) -> Samples:
    air = Air(
        ChannelSettings(channel="awgn"),
        Impairments(ppm=1),
        sample_rate_hz=15.36e6,
        carrier_hz=3.5e9,
        signal_rms=1,
        seed=0,
    )
    return air.carry(np.pad(samples, 100))


@functools.cache
def _exercise() -> None:
    receiver = Receiver()
    receiver.push(_carry(Transmitter(frame=FrameSettings(blocks=1)).frame(0).samples))
    receiver.flush()
