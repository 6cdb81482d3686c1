"""From a locked frame's samples to its symbols, on the transmitter's clock, and their channel."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Samples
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
from ..frame.pulse import matched_filter
from ..kernels.lanes import WIDTH
from ..settings import SAMPLES_PER_SYMBOL
from .locking import Lock
from .symbols import cut_blocks

_SPUR_ROUNDS = 4
_PATH_COST = 12
"""In nats: what a path must add to the likelihood for a fit with it to be the better one."""


class Synchronised(NamedTuple):
    symbols: Samples
    estimate: Estimate
    """The discrete paths, which are reported."""
    channel: Estimate | Scattering
    """What the equaliser should use."""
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
    known = matched_filter(
        baseband, numerology.roll_off, lock.origin, SAMPLES_PER_SYMBOL, pilots.spans
    )
    rough = _first_fit(pilots, known, limit)
    if not len(rough.paths):
        return None
    later = best_timing(rough.delays, rough.powers, numerology.prefix)
    step = SAMPLES_PER_SYMBOL / (1 - rough.drift)
    origin = lock.origin + step * (later - rough.drift * rough.middle)
    whole = np.array([[0, layout.symbols + WIDTH]])
    symbols = matched_filter(baseband, numerology.roll_off, origin, step, whole)
    paths, offset = rough.shifted(later), lock.cycles_per_sample * step
    # The paths will have taken up part of any spur, so the two are fitted in turn.
    rounds = 0
    while True:
        estimate = pilots.refit(cut_blocks(symbols, pilots.starts, pilots.length), paths)
        paths = estimate.paths
        if not len(paths):
            return None
        rounds += 1
        if (
            remove_spurs(symbols, estimate.residual, pilots.spans, offset) < 0.1
            or rounds == _SPUR_ROUNDS
        ):
            break

    rich = fit_scattering(estimate, pilots, numerology) if is_crowded(estimate.delays) else None
    channel = rich if rich and rich.cost < 0 else estimate
    known, noise_power = cut_blocks(symbols, pilots.starts, pilots.length), channel.noise_power
    power = max(float(np.vdot(known, known).real) / known.size - noise_power, 1e-3 * noise_power)

    too_fast = power_beyond(channel.dopplers, channel.gains, 2.2 * limit + pilots.resolution)
    too_fast += (
        rich.unexplained_power
        if rich and channel is rich
        else unexplained_power(estimate.residual, pilots.segments)
    )
    outside = power_outside(estimate.delays, estimate.gains, -0.5, numerology.prefix + 0.5)
    if lock.far_echo or outside > max(0.002 * power, 0.1 * noise_power):
        warnings = ("delay_spread",)
    elif too_fast > max(0.03 * power, 0.2 * noise_power):
        warnings = ("doppler",)
    else:
        warnings = ()
    return Synchronised(symbols, estimate, channel, origin, step, power, warnings)


def _first_fit(pilots: Pilots, known: Samples, limit: float) -> Estimate:
    """The carrier was set on the paths' mean Doppler, so a path may be twice the limit from it."""
    safe = 0.9 * pilots.nyquist
    reach = min(max(2 * limit + pilots.resolution / 2, safe), MAX_DOPPLER)
    wide = pilots.fit(known, reach=reach, whole_frame=True)
    if reach < 1.5 * safe or np.all(np.abs(wide.dopplers) < safe):
        return wide
    # Beyond the pilots' own rate, a rich channel can be fitted by aliases that are wrong in
    # between. Prefer the slower fit unless the faster one is clearly better.
    narrow = pilots.fit(known, reach=safe, whole_frame=True)
    return min(narrow, wide, key=lambda fit: _cost(fit, 1 if fit is narrow else 1.5))


def _cost(estimate: Estimate, weight: float) -> float:
    misfit = estimate.residual.size * math.log(estimate.noise_power + 1e-30)
    return misfit + weight * _PATH_COST * len(estimate.paths)
