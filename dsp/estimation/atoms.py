"""What one path makes of the known symbols, and the inner loops that fit paths to them.

The known symbols are cut into equally long segments. A path is a row (delay, Doppler, gain, drift)
of a complex table, in symbols and cycles a symbol, and adds to sample n of segment s

    gain · exp(j2π·Doppler·t) · sweep(n − delay − drift·times[s]),    t = times[s] + n − middle.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..kernels.jit import subkernel
from ..kernels.lanes import (
    WIDTH,
    conj,
    inner,
    load,
    load_reals,
    load_run,
    scale,
    splat,
    store,
    store_run,
    total,
)
from ..resampling import fill_tone, turn

DELAY, DOPPLER, GAIN, DRIFT = range(4)
PHASES = 16
"""Fractional delays in the tables. Between them, a sweep follows its slope."""


class Segments(NamedTuple):
    sweeps: Samples
    """[kinds, PHASES, 2, span]: each kind of segment after both pulse filters, and its slope with
    delay. Entry i is sample i − `origin` of the segment, delayed by phase/PHASES."""
    origin: int
    kinds: Integers
    times: Floats
    """The middle of each segment, counted from the mean of them all."""
    ramp: Floats
    """n − middle."""


@subkernel
def _place(segments: Segments, segment: int, path: Samples) -> tuple[int, float]:
    """The flat index of a path's sweep in the table, and the delay that is left over."""
    span, length = segments.sweeps.shape[3], len(segments.ramp)
    delay = path[DELAY].real + path[DRIFT].real * segments.times[segment]
    delay = min(max(delay, segments.origin + length + 1.0 - span), segments.origin - 1.0)
    ticks = int(np.floor(delay * PHASES + 0.5))
    row = segments.kinds[segment] * PHASES + ticks % PHASES
    return 2 * row * span + segments.origin - ticks // PHASES, delay - ticks / PHASES


@subkernel
def tune(tone: Samples, doppler: float) -> None:
    """A path's rotation within a segment, with no phase at the middle."""
    fill_tone(tone[:WIDTH], turn(-doppler * (len(tone) - 1) / 2), doppler)
    step = splat(turn(doppler * WIDTH))
    for n in range(WIDTH, len(tone), WIDTH):
        store_run(tone, n, load_run(tone, n - WIDTH) * step)


@subkernel
def add_path(
    residual: Samples, segments: Segments, path: Samples, sign: float, tone: Samples
) -> None:
    sweeps, span, length = segments.sweeps, segments.sweeps.shape[3], len(tone)
    tune(tone, path[DOPPLER].real)
    for segment in range(len(residual)):
        at, rest = _place(segments, segment, path)
        gain = splat(sign * path[GAIN] * turn(path[DOPPLER].real * segments.times[segment]))
        for n in range(0, length, WIDTH):
            atom = load_run(sweeps, at + n) + load_run(sweeps, at + span + n) * rest
            place = segment * length + n
            store_run(residual, place, load_run(residual, place) + atom * load_run(tone, n) * gain)


@subkernel
def refine(
    signal: Samples, segments: Segments, path: Samples, tone: Samples
) -> tuple[float, float, float]:
    """One Gauss-Newton step of a path towards `signal`, which must still contain it.

    Returns the energy that the path explains, and its evidence on the drift: the weighted step
    that it asks for, and the weight.
    """
    sweeps, span, length = segments.sweeps, segments.sweeps.shape[3], len(tone)
    tune(tone, path[DOPPLER].real)
    match = by_slope = by_time = by_both = 0j
    energy = lean = steepness = timed_lean = spread = 0.0
    for segment in range(len(signal)):
        at, rest = _place(segments, segment, path)
        plain = sloped = ramped = powers = leans = slopes = splat(0.0)
        for n in range(0, length, WIDTH):
            slope = load_run(sweeps, at + span + n)
            atom = load_run(sweeps, at + n) + slope * rest
            seen = load_run(signal, segment * length + n) * conj(load_run(tone, n))
            product = seen * conj(atom)
            plain += product
            ramped += scale(product, load_reals(segments.ramp, n))
            sloped += seen * conj(slope)
            powers += inner(atom, atom)
            leans += inner(atom, slope)
            slopes += inner(slope, slope)
        time = segments.times[segment]
        back = turn(-path[DOPPLER].real * time)
        match += back * total(plain)
        by_time += back * (total(ramped) + time * total(plain))
        by_slope += back * total(sloped)
        by_both += back * total(sloped) * time
        energy += total(powers).real
        lean += total(leans).real
        timed_lean += total(leans).real * time
        steepness += total(slopes).real
        spread += (time * time + length * length / 12) / len(signal)

    gain = match / energy
    power = gain.real**2 + gain.imag**2 + 1e-300
    steepness -= lean * lean / energy
    delay_step = (gain.conjugate() * (by_slope - gain * lean)).real / (power * steepness)
    doppler_step = (gain.conjugate() * by_time).imag / (2 * math.pi * power * energy * spread)
    drift_pull = (gain.conjugate() * (by_both - gain * timed_lean)).real
    limit = 0.1 / math.sqrt(spread)
    delay_step = min(max(delay_step, -0.4), 0.4)
    path[DELAY] += delay_step
    path[DOPPLER] += min(max(doppler_step, -limit), limit)
    path[GAIN] = gain * (1 - delay_step * lean / energy)
    return power * energy, drift_pull, power * steepness * spread


@subkernel
def correlate(
    residual: Samples, segments: Segments, latest: int, phase: int, doppler: float, out: Floats
) -> None:
    """out[segment, group]: the residual's match with delays from latest + phase/PHASES downwards.

    There are eight delays in each group, and the groups come in fours.
    """
    sweeps, span, length = segments.sweeps, segments.sweeps.shape[3], residual.shape[1]
    groups = out.shape[1]
    tone, seen = np.empty(length, np.complex64), np.empty(length, np.complex64)
    tune(tone, doppler)
    # Real and imaginary parts apart, since each sample of a sweep is read many times.
    sweep = np.empty((length + groups * WIDTH, 2, WIDTH), np.float32)
    for segment in range(len(residual)):
        at = 2 * (segments.kinds[segment] * PHASES + phase) * span + segments.origin - latest
        for n in range(len(sweep)):
            store(sweep, n, conj(load_run(sweeps, at + n)))
        for n in range(0, length, WIDTH):
            store_run(seen, n, load_run(residual, segment * length + n) * conj(load_run(tone, n)))
        for group in range(0, groups, 4):
            a = b = c = d = splat(0.0)
            for n in range(length):
                value, row = splat(seen[np.uintp(n)]), n + group * WIDTH
                a += load(sweep, row) * value
                b += load(sweep, row + WIDTH) * value
                c += load(sweep, row + 2 * WIDTH) * value
                d += load(sweep, row + 3 * WIDTH) * value
            row = segment * groups + group
            store(out, row, a)
            store(out, row + 1, b)
            store(out, row + 2, c)
            store(out, row + 3, d)
