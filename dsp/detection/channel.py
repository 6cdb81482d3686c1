"""The channel of a batch of blocks, in the form that the equaliser multiplies by."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..frame.pulse import raised_cosine
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH, Packed, inner, load, splat, store, total
from ..resampling import fill_tone, turn

_PULSE_PHASES = 1024
_PULSE_REACH = 14
_MAX_ORDER = 8


class BlockChannel(NamedTuple):
    """y[n] = Σ_q profiles[q, n] · Σ_t weights[block, t]·x[n − delays[t]].

    Taps t from starts[q] to starts[q + 1] belong to term q. Slow channels are a few polynomial
    terms, and fast ones have a term for each path, whichever is cheaper. x reaches into the prefix.
    """

    profiles: Samples
    starts: Integers
    delays: Integers
    weights: Packed
    """[groups, taps]: a block in each lane."""
    instants: int
    """At how many instants in a block the frequency response must be taken to average it."""


@functools.lru_cache(maxsize=8)
def _legendre(n: int) -> Samples:
    """[order, n]: polynomials that are orthogonal over a block, each of mean power 1."""
    basis, triangle = np.linalg.qr(np.vander(np.linspace(-1, 1, n), min(n, _MAX_ORDER), True))
    return np.array((basis * np.sign(np.diag(triangle))).T * math.sqrt(n), np.complex64, order="C")


@functools.lru_cache(maxsize=8)
def _pulse_table(roll_off: float) -> Floats:
    times = np.arange(_PULSE_REACH * _PULSE_PHASES + 2) / _PULSE_PHASES
    return raised_cosine(times, roll_off)


@kernel
def _order(gains: Samples, dopplers: Floats, n: int, negligible: float) -> int:
    """How many polynomials describe the paths' rotation over a block, or 0 if too many."""
    missing = np.zeros(_MAX_ORDER)
    for path in range(len(gains)):
        left = 0.0
        for gain in gains[path]:
            left += (gain.real**2 + gain.imag**2) / gains.shape[1]
        # Term k of the Legendre series of a rotation through ±x has the power
        # (2k + 1)·(x^k / (2k + 1)!!)², or less.
        for k in range(1, _MAX_ORDER + 1):
            left *= (math.pi * dopplers[path] * n / (2 * k + 1)) ** 2
            missing[k - 1] += (2 * k + 1) * left
    for order in range(_MAX_ORDER):
        if missing[order] <= negligible:
            return order + 1
    return 0


@kernel
def _rotations(dopplers: Floats, basis: Samples) -> tuple[Samples, Samples]:
    """Each path's rotation over a block [paths, n], and its series in the basis [order, paths]."""
    count, n = len(dopplers), basis.shape[1]
    tones, series = np.empty((count, n), np.complex64), np.empty((len(basis), count), np.complex128)
    for path in range(count):
        fill_tone(tones[path], 1 + 0j, dopplers[path])
        for order in range(len(basis)):
            match = np.complex64(0)
            for k in range(n):
                match += tones[path, k] * basis[order, k]
            series[order, path] = match / n
    return tones, series


@kernel
def _weigh(
    gains: Samples,
    delays: Floats,
    dopplers: Floats,
    mixing: Samples,
    times: Floats,
    pulse: Floats,
    prefix: int,
    negligible: float,
) -> tuple[Integers, Integers, Packed]:
    """The starts, delays and weights of terms that mix the paths by `mixing[term, path]`."""
    terms, count = mixing.shape
    groups = (len(times) + WIDTH - 1) // WIDTH
    turned = np.zeros((count, groups, 2, WIDTH), np.float32)
    for path in range(count):
        for block in range(len(times)):
            gain = gains[path, block % gains.shape[1]] * turn(dopplers[path] * times[block])
            turned[path, block // WIDTH, 0, block % WIDTH] = gain.real
            turned[path, block // WIDTH, 1, block % WIDTH] = gain.imag
    room = terms * (prefix + 1)
    starts, kept = np.zeros(terms + 1, np.intp), np.empty(room, np.intp)
    weights, taps = np.empty((groups, room, 2, WIDTH), np.float32), 0
    for term in range(terms):
        for delay in range(prefix + 1):
            for group in range(groups):
                store(weights, group * room + taps, splat(0.0))
            for path in range(count):
                place = abs(delay - delays[path]) * _PULSE_PHASES
                if place < len(pulse) - 1 and mixing[term, path] != 0:
                    index = int(place)
                    height = pulse[index] + (place - index) * (pulse[index + 1] - pulse[index])
                    share = splat(height * mixing[term, path])
                    for group in range(groups):
                        row = group * room + taps
                        added = load(turned, path * groups + group) * share
                        store(weights, row, load(weights, row) + added)
            power = splat(0.0)
            for group in range(groups):
                power += inner(
                    load(weights, group * room + taps), load(weights, group * room + taps)
                )
            if total(power).real > negligible * len(times):
                kept[taps] = delay
                taps += 1
        starts[term + 1] = taps
    return starts, kept[:taps], weights


def block_channel(
    gains: Samples,
    delays: Floats,
    dopplers: Floats,
    times: Floats,
    *,
    n: int,
    prefix: int,
    roll_off: float,
    negligible: float,
) -> BlockChannel:
    """Paths as seen by blocks of `n` symbols that begin at `times`, all counted in symbols.

    A path's gain holds at time 0 and its Doppler is in cycles a symbol. `gains` is [paths], or
    [paths, blocks] where the blocks have channels of their own. Taps and time variations weaker
    than the power `negligible` are left out, and so is whatever falls outside the prefix.
    """
    delays, dopplers = np.array(delays, float), np.array(dopplers, float)
    gains, times = np.array(gains, complex).reshape(len(delays), -1), np.asarray(times, float)
    order, pulse = min(n, _order(gains, dopplers, n, negligible)), _pulse_table(roll_off)
    tones, series = _rotations(dopplers, _legendre(n)[:order])
    choices = [(_legendre(n)[:order], series)] if order else []
    if not order or (order > 2 and len(gains) <= prefix):
        choices.append((tones, np.eye(len(gains), dtype=complex)))
    instants = 1 + int(8 * n * (dopplers.max() - dopplers.min()))
    channels = [
        BlockChannel(
            profiles,
            *_weigh(gains, delays, dopplers, mixing, times, pulse, prefix, negligible),
            min(instants, 16),
        )
        for profiles, mixing in choices
    ]
    return min(channels, key=lambda channel: len(channel.delays) + 3 * len(channel.profiles))
