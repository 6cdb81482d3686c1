"""The paper's model: blocks at the symbol rate, through a channel that the equaliser is told."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Samples, phasor
from ..detection.channel import block_channel
from ..detection.detectors import Blocks
from ..frame.pulse import raised_cosine
from ..settings import Numerology
from ..waveform import Waveform
from .paths import Paths

_NEGLIGIBLE = 1e-5


class KnownChannel:
    """The channels of a batch of blocks: block b meets `draws[b]` at the symbol `times[b]`.

    A single draw serves every block. Fractional delays act through the raised-cosine pulse, and
    whatever falls outside the prefix is left out.
    """

    def __init__(self, numerology: Numerology, draws: Sequence[Paths], times: Floats) -> None:
        self._numerology, self._times = numerology, np.asarray(times, float)
        rate_hz = numerology.symbol_rate_hz
        # [draws, paths, rays]
        self._gains = np.array([draw.gains for draw in draws])
        self._dopplers = np.array([draw.dopplers_hz for draw in draws]) / rate_hz
        self._delays = np.array([draw.delays_s for draw in draws]) * rate_hz

        at_start = self._gains * phasor(self._dopplers * self._times[:, None, None])
        within = phasor(self._dopplers[..., None] * np.arange(numerology.n))
        fading = (at_start[:, :, None, :] @ within)[:, :, 0]
        lags = np.arange(numerology.prefix + 1)[:, None] - self._delays[:, None, :]
        self.taps: Samples = raised_cosine(lags, numerology.roll_off) @ fading
        """[blocks, prefix + 1, n]: the weight of x[k − lag] in y[k]."""

    def apply(self, waveform: Waveform, symbols: Samples) -> Samples:
        """H·Aᴴs with no noise: [blocks, active] -> [blocks, n]."""
        prefix, n = self._numerology.prefix, self._numerology.n
        sent = waveform.add_prefix(waveform.modulate(symbols), prefix)
        delayed = np.lib.stride_tricks.sliding_window_view(sent, n, axis=1)[:, ::-1]
        return np.einsum("bln,bln->bn", self.taps, delayed)

    def blocks(self, waveform: Waveform, received: Samples, noise_power: float) -> Blocks:
        """What a detector needs."""
        numerology, (draws, _, rays) = self._numerology, self._gains.shape
        gains = self._gains.reshape(draws, -1, 1) * np.eye(draws)[:, None, :]
        channel = block_channel(
            gains.reshape(-1, draws),
            np.repeat(self._delays, rays),
            self._dopplers.ravel(),
            self._times,
            n=numerology.n,
            prefix=numerology.prefix,
            roll_off=numerology.roll_off,
            negligible=_NEGLIGIBLE * min(noise_power, 1),
        )
        return Blocks(received, channel, noise_power, waveform, numerology.prefix)
