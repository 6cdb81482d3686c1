"""From a suspected preamble to a decoded header."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..detection.channel import block_channel
from ..detection.detectors import Blocks, mmse
from ..errors import SettingError
from ..estimation.pilots import MAX_DOPPLER, Estimate, mean_doppler, pilots_of
from ..estimation.scattering import Scattering, fit_scattering
from ..frame.header import HEADER_MODULATION, Header, header_codec, header_waveform
from ..frame.layout import head_layout
from ..frame.pulse import LEAD, matched_filter
from ..settings import SAMPLES_PER_SYMBOL, Numerology
from .acquisition import Acquisition, Guess
from .level import level_of, to_baseband
from .symbols import cut_blocks

_MOST_PATHS = 16
_TOLERANCE = 0.05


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
        blocks = np.concatenate([self._layout.chirps, self._layout.header])
        self._prefixes = blocks[:, None] + np.arange(numerology.prefix) - numerology.prefix // 2
        self._whole = np.array([[0, self._layout.symbols]])
        self._reach = min(2 * max_doppler_hz / numerology.symbol_rate_hz, MAX_DOPPLER)
        self.margin = self._acquisition.margin
        self.size = self._layout.samples + 2 * self.margin + LEAD
        self.preambles = 0
        """Suspects in which both chirps were found."""
        self.refusal = ""
        """Why the last header that passed its CRC could not be used."""

    def lock(self, samples: Samples) -> Lock | None:
        level = level_of(samples[self.margin : self._layout.samples])
        for count, guess in enumerate(self._acquisition.guesses(samples)):
            self.preambles += count == 0
            baseband = to_baseband(samples, level, guess.cycles_per_sample)
            symbols = matched_filter(
                baseband, self._numerology.roll_off, guess.origin, SAMPLES_PER_SYMBOL, self._whole
            )
            if lock := self._try(symbols, guess):
                return lock
        return None

    def _try(self, symbols: Samples, guess: Guess) -> Lock | None:
        for paths in self._channels(symbols):
            if header := self._decode(symbols, paths):
                doppler = mean_doppler(paths.gains, paths.dopplers)
                offset = guess.cycles_per_sample + doppler / SAMPLES_PER_SYMBOL
                return Lock(header, guess.origin, offset, guess.far_echo)
        return None

    def _channels(self, symbols: Samples) -> Iterator[Estimate | Scattering]:
        """The cheapest first. The header needs about 0 dB, so a few slow paths nearly always do."""
        pilots, slow, length = self._pilots, self._pilots.resolution / 2, self._waveform.n
        known = cut_blocks(symbols, pilots.starts, pilots.length)
        # A prefix comes again one block later, turned by what is left of the carrier offset.
        turned = np.vdot(symbols.take(self._prefixes), symbols.take(self._prefixes + length))
        nearest = cmath.phase(turned) / (2 * math.pi * length)
        for centre in (nearest, nearest - math.copysign(1 / length, nearest)):
            few = pilots.fit(known, centre=centre, reach=slow, enough=0.3, most=_MOST_PATHS)
            if len(few.paths):
                yield few
                yield fit_scattering(few, pilots, self._numerology)
        for enough in (0.3, 0.12, 0.0) if self._reach > 2 * slow else ():
            fast = pilots.fit(
                known, reach=self._reach + 0.5 / length, enough=enough, most=_MOST_PATHS
            )
            if len(fast.paths):
                yield fast

    def _decode(self, symbols: Samples, paths: Estimate | Scattering) -> Header | None:
        numerology, noise_power = self._numerology, max(paths.noise_power, 0.01)
        channel = block_channel(
            paths.gains,
            paths.delays,
            paths.dopplers,
            self._layout.header - self._pilots.middle,
            n=self._waveform.n,
            prefix=numerology.prefix,
            roll_off=numerology.roll_off,
            negligible=0.03 * noise_power,
        )
        received = cut_blocks(symbols, self._layout.header, self._waveform.n)
        blocks = Blocks(received, channel, noise_power, self._waveform, numerology.prefix)
        llrs = HEADER_MODULATION.soft_bits(*mmse(blocks, HEADER_MODULATION, _TOLERANCE))
        data, intact = header_codec(numerology).decode(llrs.ravel())
        try:
            return Header.unpack(data, numerology) if intact else None
        except SettingError as error:
            self.refusal = str(error)
            return None
