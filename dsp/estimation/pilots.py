"""A frame's known symbols, and the channel that explains what became of them."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..frame.layout import Layout, chirp, pilot_length
from ..frame.pulse import raised_cosine
from ..settings import Numerology
from .atoms import DELAY, DOPPLER, DRIFT, GAIN, PHASES, Segments
from .pursuit import Scope, pursue

PREAMBLE_SEGMENTS = 4
MAX_DOPPLER = 1 / 24
"""The farthest that a path is sought from the carrier, in cycles a symbol."""
_MOST_PATHS = 40
_FLOOR = 3e-6
"""The pulses' own truncation leaves about this share of the power unexplained."""


def mean_doppler(gains: Samples, dopplers: Floats) -> float:
    return float(np.vdot(gains, gains * dopplers).real / np.vdot(gains, gains).real)


@dataclass(frozen=True, eq=False)
class Estimate:
    """y[k] = Σ gains·exp(j2π·dopplers·(k − middle))·x(k − delays − drift·(k − middle)) + noise.

    Here k counts symbols from the frame's start and x is the frame after both pulse filters.
    """

    paths: Samples
    middle: float
    residual: Samples

    # Copies, since a kernel would be compiled once more for arrays that are not contiguous.
    @property
    def delays(self) -> Floats:
        return self.paths[:, DELAY].real.copy()

    @property
    def dopplers(self) -> Floats:
        return self.paths[:, DOPPLER].real.copy()

    @property
    def gains(self) -> Samples:
        return self.paths[:, GAIN].copy()

    @property
    def drift(self) -> float:
        return float(self.paths[0, DRIFT].real) if len(self.paths) else 0.0

    @property
    def powers(self) -> Floats:
        return np.abs(self.gains) ** 2

    @property
    def noise_power(self) -> float:
        """Each path has taken up the noise of about two and a half samples."""
        freedom = self.residual.size - 2.5 * len(self.paths)
        return float(np.vdot(self.residual, self.residual).real) / freedom

    @property
    def mean_doppler(self) -> float:
        return mean_doppler(self.gains, self.dopplers)

    def shifted(self, delay: float) -> Samples:
        """The paths as seen with the drift resampled away and the timing `delay` later."""
        paths = self.paths.copy()
        paths[:, DELAY] -= delay
        paths[:, DRIFT] = 0
        return paths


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


class Pilots:
    """The preamble and the pilots of one layout."""

    def __init__(self, numerology: Numerology, layout: Layout) -> None:
        self.length = length = pilot_length(numerology.prefix)
        self._prefix = numerology.prefix
        halves = (layout.chirps[:, None] + [0, length]).ravel()
        starts = np.concatenate([halves, layout.pilots])
        self.starts = starts
        self.spans: Integers = np.stack([starts, starts + length], axis=1)
        self.instants: Integers = starts[:, None] + np.arange(length)
        self.middle = float(self.instants.mean())
        self.nyquist = 0.5 * len(layout.pilots) / (starts[-1] - starts[0])
        """The Doppler up to which the pilots can follow any channel, however rich."""
        self.resolution = 1 / (starts[-1] + length - starts[0])
        kinds = np.concatenate(
            [2 + np.arange(PREAMBLE_SEGMENTS), np.arange(len(layout.pilots)) % 2]
        )
        ramp = (np.arange(length) - (length - 1) / 2).astype(np.float32)
        times = self.instants.mean(axis=1) - self.middle
        self.segments = Segments(*_sweeps(numerology), kinds, times, ramp)

    def fit(
        self,
        received: Samples,
        *,
        reach: float,
        centre: float = 0.0,
        whole_frame: bool = False,
        enough: float = _FLOOR,
        most: int = _MOST_PATHS,
    ) -> Estimate:
        """Fit paths, with Dopplers within `reach` of `centre`, to the symbols at `instants`.

        A whole frame is long enough to show the clock's drift, and is searched beyond the prefix.
        """
        delays = self.length if whole_frame else 32 * math.ceil((self._prefix + 1) / 32)
        # Noise alone then yields a false path in about one survey in twenty.
        threshold = 3 + math.log(2 * delays * (1 + 2 * reach / self.resolution))
        latest = (self._prefix + delays) // 2
        scope = Scope(latest, delays, centre, float(reach), threshold, enough, most, whole_frame)
        return self._pursue(received, scope, np.zeros((0, 4), complex))

    def refit(self, received: Samples, paths: Samples) -> Estimate:
        """Adjust known paths to the symbols, adding none."""
        scope = Scope(0, 0, 0.0, 0.0, 12.0, _FLOOR, len(paths), False)
        return self._pursue(received, scope, paths)

    def _pursue(self, received: Samples, scope: Scope, known: Samples) -> Estimate:
        residual = received.reshape(self.instants.shape).copy()
        return Estimate(pursue(residual, self.segments, scope, known), self.middle, residual)


@functools.lru_cache(maxsize=16)
def pilots_of(numerology: Numerology, layout: Layout) -> Pilots:
    return Pilots(numerology, layout)
