"""From a suspected preamble to a decoded header."""

from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..detection.channel import block_channel
from ..detection.detectors import Blocks, mmse
from ..errors import SettingError
from ..estimation.pilots import MAX_DOPPLER, Estimate, pilots_of
from ..frame.header import HEADER_MODULATION, Header, header_codec, header_waveform
from ..frame.layout import head_layout
from ..frame.pulse import LEAD, matched_filter
from ..settings import SAMPLES_PER_SYMBOL, Numerology
from .acquisition import Acquisition, Guess
from .level import level_of, to_baseband

# The header needs about 0 dB, so its strongest paths nearly always do. Then try with them all.
_RESIDUAL_SHARES = (0.2, 1e-3)
_MOST_PATHS = 16
_TOLERANCE = 0.05
_COARSE_ERROR_BINS = 0.3


class Lock(NamedTuple):
    header: Header
    origin: float
    """The sample of the frame's first symbol at delay 0."""
    cycles_per_sample: float
    far_echo: bool


class Locker:
    """Reads `size` samples that begin `margin` samples before a suspected up-chirp."""

    def __init__(self, numerology: Numerology, max_doppler_hz: float) -> None:
        self._numerology = numerology
        self._acquisition = Acquisition(numerology)
        self._layout = head_layout(numerology)
        self._pilots = pilots_of(numerology, self._layout)
        self._waveform = header_waveform(numerology)
        self._header_instants = self._layout.header[:, None] + np.arange(self._waveform.n)
        self._whole = np.array([[0, self._layout.symbols]])
        spread = 2 * max_doppler_hz / numerology.symbol_rate_hz
        self._doppler = min(spread + _COARSE_ERROR_BINS / self._waveform.n, MAX_DOPPLER)
        self.margin = self._acquisition.margin
        self.size = self._layout.samples + 2 * self.margin + LEAD
        self.preambles = 0
        """Suspects in which both chirps were found."""
        self.refusal = ""
        """Why the last header that passed its CRC could not be used."""

    def lock(self, samples: Samples) -> Lock | None:
        level = level_of(samples[self.margin : self._layout.samples])
        for count, guess in enumerate(self._acquisition.guesses(samples[: self._acquisition.size])):
            self.preambles += count == 0
            baseband = to_baseband(samples, level, guess.cycles_per_sample)
            symbols = matched_filter(
                baseband, self._numerology.roll_off, guess.origin, SAMPLES_PER_SYMBOL, self._whole
            )
            if lock := self._try(symbols, guess):
                return lock
        return None

    def _try(self, symbols: Samples, guess: Guess) -> Lock | None:
        known, tried = symbols[self._pilots.instants], 0
        for share in _RESIDUAL_SHARES:
            estimate = self._pilots.fit(
                known, doppler=self._doppler, enough=share, most=_MOST_PATHS
            )
            if len(estimate.paths) <= tried:
                return None
            tried = len(estimate.paths)
            if header := self._decode(symbols, estimate):
                offset = guess.cycles_per_sample + estimate.mean_doppler / SAMPLES_PER_SYMBOL
                return Lock(header, guess.origin, offset, guess.far_echo)
        return None

    def _decode(self, symbols: Samples, estimate: Estimate) -> Header | None:
        numerology, noise_power = self._numerology, max(estimate.noise_power, 0.01)
        channel = block_channel(
            estimate.gains,
            estimate.delays,
            estimate.dopplers,
            self._layout.header - estimate.middle,
            n=self._waveform.n,
            prefix=numerology.prefix,
            roll_off=numerology.roll_off,
            negligible=0.03 * noise_power,
        )
        received = symbols[self._header_instants]
        blocks = Blocks(received, channel, noise_power, self._waveform, numerology.prefix)
        llrs = HEADER_MODULATION.soft_bits(*mmse(blocks, HEADER_MODULATION, _TOLERANCE))
        data, intact = header_codec(numerology).decode(llrs.ravel())
        try:
            return Header.unpack(data, numerology) if intact else None
        except SettingError as error:
            self.refusal = str(error)
            return None
