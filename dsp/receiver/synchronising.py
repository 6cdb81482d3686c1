"""From a locked frame's samples to its symbols, on the transmitter's clock, and their channel."""

from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..estimation.aliases import RICH_PATHS, fit_frame
from ..estimation.drift import LONGEST_SHORT_FRAME, coarse_drift
from ..estimation.limits import (
    best_timing,
    is_crowded,
    power_beyond,
    power_outside,
    unexplained_power,
)
from ..estimation.pilots import Estimate, Pilots, pilots_of
from ..estimation.scattering import Scattering, fit_scattering
from ..estimation.spurs import remove_spurs
from ..frame.pulse import FROM_START, matched_filter
from ..settings import SAMPLES_PER_SYMBOL
from .finding.locking import Lock
from .symbols import mean_power

_SPUR_ROUNDS = 4
_STRONG_SPUR = 0.1
"""Of the residual."""


class Synchronised(NamedTuple):
    symbols: Samples
    estimate: Estimate
    """The discrete paths, which are reported."""
    channel: Estimate | Scattering
    """What the equaliser should use."""
    middle: float
    """The symbol at which the paths' gains hold."""
    origin: float
    step: float
    """Symbol k was taken at sample origin + step·k."""
    signal_power: float
    warnings: tuple[str, ...]


def synchronise(baseband: Samples, lock: Lock, max_doppler_hz: float) -> Synchronised | None:
    """Fit the paths and the clock's drift, resample the drift away, and fit once more.

    Returns None if the pilots show no path at all.
    """
    numerology, layout = lock.header.format.numerology, lock.header.format.layout
    pilots = pilots_of(numerology, layout)
    limit = max_doppler_hz / numerology.symbol_rate_hz
    known, step = _take_pilots(baseband, lock, pilots)
    rough = fit_frame(pilots, known, limit)
    if not len(rough.gains):
        return None
    later = best_timing(rough.delays, np.abs(rough.gains) ** 2, numerology.prefix)
    step /= 1 - rough.drift
    origin = lock.origin + step * (later - rough.drift * pilots.middle)
    symbols = matched_filter(
        baseband, numerology.roll_off, origin, step, FROM_START, layout.symbols
    )
    estimate = _final_fit(pilots, symbols, rough, later, lock.cycles_per_sample * step)
    if not len(estimate.gains):
        return None

    rich = fit_scattering(estimate, pilots, numerology) if is_crowded(estimate.delays) else None
    if rich and rich.cost < 0:
        channel, too_fast = rich, rich.unexplained_power
    else:
        channel, too_fast = estimate, unexplained_power(estimate.residual, pilots.segments)
    noise_power = channel.noise_power
    power = max(mean_power(symbols, pilots.starts, pilots.length) - noise_power, 1e-3 * noise_power)

    too_fast += power_beyond(channel.dopplers, channel.gains, 2.2 * limit + pilots.resolution)
    too_late = power_outside(estimate.delays, estimate.gains, numerology.prefix)
    warnings = ()
    if lock.far_echo or too_late > max(0.002 * power, 0.1 * noise_power):
        warnings = ("delay_spread",)
    elif too_fast > max(0.03 * power, 0.2 * noise_power):
        warnings = ("doppler",)
    elif rich and len(estimate.gains) > RICH_PATHS:
        between = power_beyond(channel.dopplers, channel.gains, 1.5 * pilots.nyquist)
        if between > 0.05 * np.vdot(channel.gains, channel.gains).real:
            warnings = ("pilots",)
    return Synchronised(symbols, estimate, channel, pilots.middle, origin, step, power, warnings)


def _take_pilots(baseband: Samples, lock: Lock, pilots: Pilots) -> tuple[Samples, float]:
    """The known symbols alone, and the step in samples at which they were taken."""
    numerology = lock.header.format.numerology

    def take(step: float) -> tuple[Samples, float]:
        where = lock.origin, step, pilots.starts, pilots.length
        return matched_filter(baseband, numerology.roll_off, *where), step

    known, step = take(SAMPLES_PER_SYMBOL)
    if len(known) > LONGEST_SHORT_FRAME and (
        drift := coarse_drift(known, pilots.segments, numerology.prefix)
    ):
        return take(step / (1 - drift))
    return known, step


def _final_fit(
    pilots: Pilots, symbols: Samples, rough: Estimate, later: float, offset: float
) -> Estimate:
    """The paths will have taken up part of a strong spur, so the two are fitted in turn."""
    estimate = pilots.refit(symbols, rough, later)
    for _ in range(_SPUR_ROUNDS):
        if remove_spurs(symbols, estimate.residual, pilots.starts, offset) <= _STRONG_SPUR:
            break
        estimate = pilots.refit(symbols, estimate)
    return estimate
