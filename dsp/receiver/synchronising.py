"""From a locked frame's samples to its symbols, on the transmitter's clock, and their channel."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
from ..estimation.drift import LONGEST_SHORT_FRAME, coarse_drift
from ..estimation.limits import (
    best_timing,
    is_crowded,
    power_beyond,
    power_outside,
    unexplained_power,
)
from ..estimation.pilots import MAX_DOPPLER, Estimate, Pilots, pilots_of
from ..estimation.scattering import Scattering, fit_scattering
from ..estimation.spurs import remove_spurs
from ..frame.pulse import FROM_START, matched_filter
from ..settings import SAMPLES_PER_SYMBOL
from .locking import Lock
from .symbols import mean_power

_RICH_PATHS = 30
_SPUR_ROUNDS = 4
_STRONG_SPUR = 0.1
"""Of the residual."""
_PATH_COST = 12
"""In nats: what a path must add to the likelihood for a fit with it to be the better one."""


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
    rough = _first_fit(pilots, known, limit)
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
    elif rich and len(estimate.gains) > _RICH_PATHS:
        between = power_beyond(channel.dopplers, channel.gains, 1.5 * pilots.nyquist)
        warnings = (
            ("pilots",) if between > 0.05 * np.vdot(channel.gains, channel.gains).real else ()
        )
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


def _first_fit(pilots: Pilots, known: Samples, limit: float) -> Estimate:
    """The carrier was set on the paths' mean Doppler, so a path may be twice the limit from it."""
    safe = 0.9 * pilots.nyquist
    reach = min(max(2 * limit + pilots.resolution / 2, safe), MAX_DOPPLER)
    if reach < 1.5 * safe:
        return pilots.fit(known, reach=reach, whole_frame=True)
    narrow = pilots.fit(known, reach=safe, whole_frame=True)
    missed = unexplained_power(narrow.residual, pilots.segments)
    if missed < 0.03 * narrow.noise_power and not is_crowded(narrow.delays):
        return narrow
    # Beyond the pilots' own rate, a rich channel can be fitted by aliases that are wrong in
    # between. So the faster fit must be clearly better.
    wide = pilots.fit(known, reach=reach, whole_frame=True)
    if _cost(wide, 1.5) >= _cost(narrow, 1):
        return narrow
    if len(wide.gains) > _RICH_PATHS or not is_crowded(wide.delays):
        return wide
    # A crowd gathers where an alias was taken for a path, to make up the difference. So begin
    # again from the aliases on either side of the first path of the crowd.
    neighbours = (np.abs(wide.delays[:, None] - wide.delays) < 1).sum(axis=1)
    first = np.argmax(2 * neighbours > neighbours.max())
    fits = [wide]
    for shift in (-2 * pilots.nyquist, 2 * pilots.nyquist):
        start = np.zeros(1, complex), wide.delays[[first]], wide.dopplers[[first]] + shift
        fits.append(pilots.fit(known, reach=reach, whole_frame=True, start=start))
    return min(fits, key=lambda each: _cost(each, 1))


def _cost(estimate: Estimate, weight: float) -> float:
    misfit = estimate.residual.size * math.log(estimate.noise_power + 1e-30)
    return misfit + weight * _PATH_COST * len(estimate.gains)
