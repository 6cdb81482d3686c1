"""Coarse timing and carrier offset from the preamble.

A carrier offset of ε bins makes the up-chirp's delay profile appear ε symbols early and the
down-chirp's ε symbols late. Lining the two up gives both unknowns, with nothing to alias.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Samples
from ..frame.layout import chirp_length, chirp_spacing
from ..kernels.fft import fft, twiddles
from ..kernels.jit import kernel, subkernel
from ..kernels.lanes import WIDTH, Packed, conj, load, packed, splat, store
from ..settings import SAMPLES_PER_SYMBOL, Numerology
from .search import MAX_OFFSET, matched_spectra

_GUESSES = 3
# In units of the profiles' floor, which noise and the chirps' own sidelobes both set at 1.
_FLOOR_LEVEL = np.float32(3)
_PATH_LEVEL = 6.0
_ECHO_LEVEL = 9.0
_LEAST_OVERLAP = 150.0


class Guess(NamedTuple):
    origin: float
    """The sample of the frame's first symbol at delay 0, with the paths centred in the prefix."""
    cycles_per_sample: float
    far_echo: bool
    """Whether a strong path arrives outside the prefix."""


@subkernel
def _profile(out: Floats, filtered: Packed, lane: int, first: int, span: int) -> None:
    """A chirp's correlation power over the power of the signal there, which is in lane 2."""
    power = real = imaginary = peak = 0.0
    for n in range(first, first + span + len(out)):
        if n >= first + span:
            at = np.uintp(n - span)
            varying = power - (real**2 + imaginary**2) / span + 1e-12 * peak + 1e-300
            match = np.float64(filtered[at, 0, lane]) ** 2 + np.float64(filtered[at, 1, lane]) ** 2
            out[n - span - first] = SAMPLES_PER_SYMBOL * match / varying
            i, q = np.float64(filtered[at, 0, 2]), np.float64(filtered[at, 1, 2])
            power, real, imaginary = power - (i * i + q * q), real - i, imaginary - q
        i, q = np.float64(filtered[np.uintp(n), 0, 2]), np.float64(filtered[np.uintp(n), 1, 2])
        power, real, imaginary = power + (i * i + q * q), real + i, imaginary + q
        peak = max(peak, power)


@subkernel
def _agreement(overlap: Floats, up: Floats, down: Floats) -> None:
    """The overlap of the profiles' peaks, with the down-chirp's from early to as late."""
    reach = len(overlap) // 2
    for shift in range(len(overlap)):
        overlap[shift] = 0
    for lag in range(reach, len(up) - reach):
        height = up[lag] - _FLOOR_LEVEL
        if height > 0:
            for shift in range(len(overlap)):
                overlap[shift] += height * max(
                    down[np.uintp(lag + shift - reach)] - _FLOOR_LEVEL, np.float32(0)
                )


@subkernel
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


@kernel
def _line_up(
    samples: Samples,
    spectra: Packed,
    roots: Samples,
    length: int,
    apart: int,
    window: int,
    lags: int,
) -> Floats:
    """Rows of (the paths' middle, how much later the down-chirp's is, far echo), in samples."""
    size, span = len(roots), SAMPLES_PER_SYMBOL * length
    filtered, scratch = packed(size), packed(size)
    for row in range(size):
        store(filtered, row, splat(samples[row]))
    fft(filtered, scratch, roots)
    for row in range(size):
        store(filtered, row, conj(load(filtered, row) * load(spectra, row)))
    fft(filtered, scratch, roots)
    profiles = np.empty((2, lags), np.float32)
    for lane in range(2):
        _profile(profiles[lane], filtered, lane, lane * apart, span)
    reach = int(2 * MAX_OFFSET * span) + 4
    overlap = np.empty(2 * reach + 1, np.float32)
    _agreement(overlap, profiles[0], profiles[1])

    found, least = np.empty((_GUESSES, 3)), _LEAST_OVERLAP
    for guess in range(_GUESSES):
        best = 1
        for shift in range(1, 2 * reach):
            best = shift if overlap[shift] > overlap[best] else best
        before, peak, after = overlap[best - 1], overlap[best], overlap[best + 1]
        if not peak > least:
            return found[:guess]
        least = max(least, 0.2 * peak)
        for shift in range(max(0, best - 2), min(len(overlap), best + 3)):
            overlap[shift] = 0
        curvature, later = max(2 * peak - before - after, 1e-6 * peak), best - reach
        fine = later + min(0.5, max(-0.5, (after - before) / (2 * curvature)))
        first, stop = max(0, -later), lags - max(0, later)
        middle, echo = _centre(profiles[0][first:stop], profiles[1][first + later :], window)
        found[guess, 0], found[guess, 1], found[guess, 2] = first + middle + fine / 2, fine, echo
    return found


class Acquisition:
    """Reads `size` samples that begin `margin` samples before a suspected up-chirp."""

    def __init__(self, numerology: Numerology) -> None:
        self._prefix = SAMPLES_PER_SYMBOL * numerology.prefix
        self._length = chirp_length(numerology.prefix)
        self._apart = SAMPLES_PER_SYMBOL * chirp_spacing(numerology.prefix)
        self.size = 12 * self._length
        self.margin = 25 * self._length // 16
        spectra = matched_spectra(numerology, self.size).T / self.size
        self._spectra = np.zeros((self.size, 2, WIDTH), np.float32)
        self._spectra[:, 0, :3], self._spectra[:, 1, :3] = spectra.real, spectra.imag

    def guesses(self, samples: Samples) -> list[Guess]:
        """The likeliest first. Paths with large Dopplers can line up in more than one way."""
        if len(samples) < self.size:
            raise ValueError(f"acquisition needs {self.size} samples, not {len(samples)}")
        sizes = (self._length, self._apart, self._prefix, 2 * self.margin)
        found = _line_up(samples, self._spectra, twiddles(self.size), *sizes)
        per_cycle = 2 * SAMPLES_PER_SYMBOL**2 * self._length
        return [
            Guess(middle - 1.5 * self._prefix, later / per_cycle, bool(echo))
            for middle, later, echo in found.tolist()
        ]
