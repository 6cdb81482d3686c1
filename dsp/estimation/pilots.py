"""A frame's known symbols, and the channel that explains what became of them."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..frame.layout import Layout, chirp, pilot_length
from ..frame.pulse import raised_cosine
from ..kernels.fft import twiddles
from ..kernels.lanes import WIDTH
from ..settings import Numerology
from .atoms import PHASES, Segments
from .pursuit import Scope, pursue

PREAMBLE_SEGMENTS = 4
MAX_DOPPLER = 1 / 24
"""The farthest that a path is sought from the carrier, in cycles a symbol."""
_MOST_PATHS = 40
_NO_PATHS = np.zeros(0, complex), np.zeros(0), np.zeros(0)
_FLOOR = 3e-6
"""The pulses' own truncation leaves about this share of the power unexplained."""


class Estimate(NamedTuple):
    """y[k] = Σ gains·exp(j2π·dopplers·(k − middle))·x(k − delays − drift·(k − middle)) + noise.

    Here k counts symbols from the frame's start, `middle` is that of the pilots, and x is the frame
    after both pulse filters.
    """

    gains: Samples
    delays: Floats
    dopplers: Floats
    drift: float
    mean_doppler: float
    residual: Samples
    noise_power: float


@functools.lru_cache(maxsize=4)
def _sweeps(numerology: Numerology) -> tuple[Floats, int]:
    """Tables for the up and down pilots, then for the halves of the up- and down-chirps."""
    length = pilot_length(numerology.prefix)
    origin, span, nudge = 3 * length // 2, 4 * length, 1e-4
    tables = []
    for period, starts in ((length, [0]), (2 * length, [0, length])):
        lags = (np.arange(period) + period // 2) % period - period // 2
        times = lags - np.arange(PHASES)[:, None] / PHASES
        early, pulse, late = (
            raised_cosine(times + shift, numerology.roll_off) for shift in (nudge, 0, -nudge)
        )
        response = np.fft.fft(np.stack([pulse, (late - early) / (2 * nudge)], axis=1))
        for down in (False, True):
            cyclic = np.fft.ifft(response * np.fft.fft(chirp(period, down=down)))
            tables += [cyclic[..., (start - origin + np.arange(span)) % period] for start in starts]
    planes = np.stack([np.real(tables), np.imag(tables)], axis=3).reshape(-1, PHASES, 4, span)
    return np.ascontiguousarray(planes, np.float32), origin


def _matched_spectra(periods: Floats, kinds: Integers) -> Floats:
    """The spectra that `correlate` needs, from one period of the tables."""
    on_time_and_late = periods[:, :: PHASES // 2, 0] + 1j * periods[:, :: PHASES // 2, 1]
    spectra = np.fft.fft(on_time_and_late).conj() / periods.shape[-1]
    firsts = np.arange(0, len(kinds), WIDTH).clip(max=max(0, len(kinds) - WIDTH))
    lanes = kinds.take(firsts[:, None] + np.arange(WIDTH), mode="clip")
    # [batches, lanes, 2, rows] -> [2, batches, rows, lanes]
    packs = spectra[lanes].transpose(2, 0, 3, 1)
    return np.ascontiguousarray(np.stack([packs.real, packs.imag], axis=-2), np.float32)


class Pilots:
    """The preamble and the pilots of one layout."""

    def __init__(self, numerology: Numerology, layout: Layout) -> None:
        self.length = length = pilot_length(numerology.prefix)
        self._prefix = numerology.prefix
        halves = (layout.chirps[:, None] + [0, length]).ravel()
        starts = np.concatenate([halves, layout.pilots])
        self.starts = starts
        self.middle = float(starts.mean() + (length - 1) / 2)
        self.nyquist = 0.5 * len(layout.pilots) / (starts[-1] - starts[0])
        """The Doppler up to which the pilots can follow any channel, however rich."""
        self.resolution = 1 / (starts[-1] + length - starts[0])
        kinds = np.concatenate(
            [2 + np.arange(PREAMBLE_SEGMENTS), np.arange(len(layout.pilots)) % 2]
        )
        ramp = (np.arange(length) - (length - 1) / 2).astype(np.float32)
        times = starts - starts.mean()
        sweeps, origin = _sweeps(numerology)
        spectra = _matched_spectra(sweeps[..., origin : origin + 2 * length], kinds)
        self.segments = Segments(
            sweeps, origin, starts, kinds, times, ramp, spectra, twiddles(2 * length)
        )

    def fit(
        self,
        symbols: Samples,
        *,
        reach: float,
        centre: float = 0.0,
        whole_frame: bool = False,
        enough: float = _FLOOR,
        most: int = _MOST_PATHS,
        start: tuple[Samples, Floats, Floats] = _NO_PATHS,
    ) -> Estimate:
        """Fit paths, with Dopplers within `reach` of `centre`, to a frame's symbols.

        A whole frame is long enough to show the clock's drift, and is searched beyond the prefix.
        `start` is the gains, delays and Dopplers of paths to begin with.
        """
        delays = self.length if whole_frame else 32 * math.ceil((self._prefix + 1) / 32)
        # Noise alone then yields a false path in about one survey in twenty.
        threshold = 3 + math.log(2 * delays * (1 + 2 * reach / self.resolution))
        latest = (self._prefix + delays) // 2
        scope = Scope(latest, delays, centre, float(reach), threshold, enough, most, whole_frame)
        return Estimate(*pursue(symbols, self.segments, scope, *start))

    def refit(self, symbols: Samples, known: Estimate, later: float = 0.0) -> Estimate:
        """Adjust known paths, adding none, to symbols taken with no drift and `later` later."""
        scope = Scope(0, 0, 0.0, 0.0, 12.0, _FLOOR, len(known.gains), False)
        paths = known.gains, known.delays - later, known.dopplers
        return Estimate(*pursue(symbols, self.segments, scope, *paths))


@functools.lru_cache(maxsize=16)
def pilots_of(numerology: Numerology, layout: Layout) -> Pilots:
    return Pilots(numerology, layout)
