"""Placing a channel inside the prefix, and telling when it exceeds what the link allows."""

import functools
import math

import numpy as np
import scipy.fft

from ..arrays import Floats, Samples
from ..frame.layout import chirp
from ..kernels.jit import kernel
from ..resampling import turn
from .pilots import PREAMBLE_SEGMENTS, Estimate


@kernel
def best_timing(delays: Floats, powers: Floats, prefix: int) -> tuple[float, float]:
    """How much later to sample, and the power that then still falls outside the prefix.

    The fraction puts the strong paths on whole symbols, where their pulses alias least. The whole
    part keeps the paths, and the tails of their pulses, as far inside the prefix as they can be.
    """
    pull = 0j
    for path in range(len(delays)):
        pull += powers[path] * turn(delays[path])
    fraction = math.atan2(pull.imag, pull.real) / (2 * math.pi)
    best, least, outside = 0.0, math.inf, 0.0
    for whole in range(-prefix, prefix + 1):
        cost = lost = 0.0
        for path in range(len(delays)):
            inside = prefix / 2 - abs(delays[path] - whole - fraction - prefix / 2)
            cost += powers[path] * (0.1 / (1 + inside) ** 3 if inside > -0.5 else 1 - inside / 64)
            lost += 0 if inside > -0.5 else powers[path]
        if cost < least:
            best, least, outside = whole + fraction, cost, lost
    return best, outside


@kernel
def power_beyond(dopplers: Floats, gains: Samples, width: float) -> float:
    """The power that no band of Dopplers `width` wide can cover."""
    least = math.inf
    for low in dopplers:
        beyond = 0.0
        for path in range(len(dopplers)):
            if not low <= dopplers[path] <= low + width:
                beyond += gains[path].real ** 2 + gains[path].imag ** 2
        least = min(least, beyond)
    return least


@functools.lru_cache(maxsize=8)
def _dechirps(count: int, length: int) -> Samples:
    return np.array([chirp(length, down=pilot % 2 == 0) for pilot in range(count)])


def unexplained_power(estimate: Estimate) -> float:
    """The power of the paths that the fit could not follow.

    Each pilot by itself shows them as peaks in delay whatever their Doppler, while noise is flat.
    """
    residual = estimate.residual[PREAMBLE_SEGMENTS:]
    profiles = np.abs(np.asarray(scipy.fft.fft(residual * _dechirps(*residual.shape)))) ** 2
    profile = np.sort(profiles.sum(axis=0)) / residual.size
    floor = float(profile[len(profile) // 2])
    noise_peak = floor * (1 + 6 / math.sqrt(len(residual)) + 6 / len(residual))
    return float((profile[profile > noise_peak] - floor).sum()) / len(profile)
