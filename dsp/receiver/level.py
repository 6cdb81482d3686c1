"""The level of raw samples: their DC, their power, and whether they hit the ADC's rails."""

from typing import NamedTuple

import numpy as np

from ..arrays import Integers, Samples
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH, inner, load_run, splat, total
from ..resampling import mix

# The bits of 1e15, past which powers would overflow. NaN and infinity have higher bits still.
_LARGEST = np.float32(1e15).view(np.int32)
_CLIPPED_VALUES = 24


class Level(NamedTuple):
    dc: complex
    power: float
    """Without the DC."""


@kernel
def copy_finite(source: Integers, target: Integers) -> None:
    """Copy float32 values, seen as int32, with zeros in place of any that are not usable."""
    for n in range(len(source)):
        target[n] = source[n] if source[n] & 0x7FFFFFFF < _LARGEST else 0


@kernel
def _moments(samples: Samples) -> tuple[complex, float]:
    count = len(samples) // WIDTH * WIDTH
    plain, power = splat(0.0), splat(0.0)
    for n in range(0, count, WIDTH):
        plain += load_run(samples, n)
    mean = total(plain) / count
    for n in range(0, count, WIDTH):
        power += inner(load_run(samples, n) - mean, load_run(samples, n) - mean)
    return mean, total(power).real / count


def level_of(samples: Samples) -> Level:
    return Level(*_moments(samples))


def to_baseband(samples: Samples, level: Level, cycles_per_sample: float) -> Samples:
    """The samples with no DC, no carrier offset and a power of 1."""
    return mix(samples, -cycles_per_sample, 0, level.dc, (level.power or 1) ** -0.5)


@kernel
def _at_peak(bits: Integers) -> int:
    peak = np.int32(0)
    for n in range(len(bits)):
        peak = max(peak, np.int32(bits[n] & 0x7FFFFFFF))
    count = np.int32(0)
    for n in range(len(bits)):
        count += np.int32(np.int32(bits[n] & 0x7FFFFFFF) == peak)
    return int(count)


def is_clipped(samples: Samples) -> bool:
    """Whether I and Q pile up at their largest size, which needs no knowledge of full scale."""
    return _at_peak(samples.view(np.int32)) >= _CLIPPED_VALUES
