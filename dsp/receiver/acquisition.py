"""Coarse timing and carrier offset from the preamble.

A carrier offset of ε bins makes the up-chirp's delay profile appear ε symbols early and the
down-chirp's ε symbols late. Lining the two up gives both unknowns, with nothing to alias.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..arrays import Floats, Samples
from ..frame.layout import chirp_length, chirp_spacing
from ..kernels.jit import kernel
from ..settings import SAMPLES_PER_SYMBOL, Numerology
from .search import MAX_OFFSET, matched_spectra

_GUESSES = 3
# In units of the profiles' floor, which noise and the chirps' own sidelobes both set at 1.
_PATH_LEVEL = 6.0
_ECHO_LEVEL = 9.0
_LEAST_OVERLAP = 150.0


class Guess(NamedTuple):
    origin: float
    """The sample of the frame's first symbol at delay 0, with the paths centred in the prefix."""
    cycles_per_sample: float
    far_echo: bool
    """Whether a strong path arrives outside the prefix."""


@kernel
def _profiles(filtered: Samples, length: int, apart: int, count: int) -> Floats:
    """[2, count]: each chirp's correlation power over the power that it was correlated with."""
    span = SAMPLES_PER_SYMBOL * length
    powers, sums = (
        np.zeros(apart + count + span + 1),
        np.zeros(apart + count + span + 1, np.complex128),
    )
    for n in range(len(sums) - 1):
        value = np.complex128(filtered[2, n])
        powers[n + 1], sums[n + 1] = powers[n] + value.real**2 + value.imag**2, sums[n] + value
    profiles = np.empty((2, count), np.float32)
    for which in range(2):
        for lag in range(count):
            n = which * apart + lag
            mean, value = sums[n + span] - sums[n], np.complex128(filtered[which, n])
            varying = powers[n + span] - powers[n] - (mean.real**2 + mean.imag**2) / span
            power = SAMPLES_PER_SYMBOL * (value.real**2 + value.imag**2)
            profiles[which, lag] = power / (varying + 1e-12 * powers[-1] + 1e-300)
    return profiles


@kernel
def _agreement(profiles: Floats, reach: int) -> Floats:
    """The overlap of the profiles' peaks with the down-chirp's from `reach` early to as late."""
    count = profiles.shape[1]
    overlap = np.zeros(2 * reach + 1, np.float32)
    for lag in range(reach, count - reach):
        if profiles[0, lag] > 3:
            for shift in range(2 * reach + 1):
                overlap[shift] += (profiles[0, lag] - 3) * max(
                    profiles[1, lag + shift - reach] - 3, 0
                )
    return overlap


@kernel
def _centre(up: Floats, down: Floats, window: int) -> tuple[float, bool]:
    """The middle of the paths in the window that holds most power, and whether one lies outside."""
    highest = np.float32(0)
    for lag in range(len(up)):
        highest = max(highest, up[lag] + down[lag])
    level = min(max(2 * _PATH_LEVEL, 0.02 * highest), 0.99 * highest)
    held, most, end = 0.0, 0.0, 0
    for lag in range(len(up)):
        held += max(up[lag] + down[lag] - level, 0)
        if lag >= window:
            held -= max(up[lag - window] + down[lag - window] - level, 0)
        if held > most:
            most, end = held, lag
    first = max(0, end - window + 1)
    while first < end and up[first] + down[first] <= level:
        first += 1
    middle, echo = (first + end) / 2, False
    for lag in range(len(up)):
        # Further out, a chirp matches its own prefix.
        outside = window / 2 + 4 < abs(lag - middle) < len(up) / 2 - window / 2
        echo |= outside and min(up[lag], down[lag]) > _ECHO_LEVEL
    return middle, echo


class Acquisition:
    """Reads `size` samples that begin `margin` samples before a suspected up-chirp."""

    def __init__(self, numerology: Numerology) -> None:
        self._prefix = SAMPLES_PER_SYMBOL * numerology.prefix
        self._length = chirp_length(numerology.prefix)
        self._apart = SAMPLES_PER_SYMBOL * chirp_spacing(numerology.prefix)
        self.size = 12 * self._length
        self.margin = 25 * self._length // 16
        self._spectra = matched_spectra(numerology, self.size) / np.float32(self.size)

    def guesses(self, samples: Samples) -> Iterator[Guess]:
        """The likeliest first. Paths with large Dopplers can line up in more than one way."""
        filtered = scipy.fft.ifft(self._spectra * scipy.fft.fft(samples), overwrite_x=True)
        span = SAMPLES_PER_SYMBOL * self._length
        profiles = _profiles(filtered, self._length, self._apart, 2 * self.margin)
        reach = round(2 * MAX_OFFSET * span) + 4
        overlap = _agreement(profiles, reach)
        least = max(_LEAST_OVERLAP, 0.2 * overlap.max())
        for _ in range(_GUESSES):
            best = 1 + int(overlap[1:-1].argmax())
            before, peak, after = overlap[best - 1 : best + 2].tolist()
            if peak <= least:
                return
            overlap[max(0, best - 2) : best + 3] = 0
            curvature = max(2 * peak - before - after, 1e-6 * peak)
            shift = best - reach
            fine = shift + min(0.5, max(-0.5, (after - before) / (2 * curvature)))
            first, count = max(0, -shift), profiles.shape[1] - abs(shift)
            up, down = profiles[0, first:][:count], profiles[1, first + shift :][:count]
            middle, far_echo = _centre(up, down, self._prefix)
            origin = first + middle + fine / 2 - 1.5 * self._prefix
            yield Guess(origin, fine / (2 * SAMPLES_PER_SYMBOL * span), far_echo)
