"""The channel of a batch of blocks, in the form that the equaliser multiplies by."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..frame.pulse import raised_cosine
from ..kernels.jit import allocating_subkernel, kernel, subkernel
from ..kernels.lanes import WIDTH, Packed, inner, load, splat, store, total
from ..kernels.tones import fill_tone, turn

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


@subkernel
def _order(gains: Samples, dopplers: Floats, n: int, negligible: float, missing: Floats) -> int:
    """How many polynomials describe the paths' rotation over a block, or 0 if too many."""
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


@allocating_subkernel
def _terms(dopplers: Floats, basis: Samples, order: int) -> tuple[Samples, Samples]:
    """The profiles [terms, n] and mixing [terms, paths] of `order` polynomials, or with order 0
    of one term for each path."""
    count, n = len(dopplers), basis.shape[1]
    tones, mixing = (
        np.empty((count, n), np.complex64),
        np.empty((order or count, count), np.complex64),
    )
    for path in range(count):
        fill_tone(tones[path], 1 + 0j, dopplers[path])
        for term in range(len(mixing)):
            match = np.complex64(term == path and not order)
            for k in range(n if order else 0):
                match += tones[path, k] * basis[term, k] * np.float32(1 / n)
            mixing[term, path] = match
    return (basis[:order] if order else tones), mixing


@allocating_subkernel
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
    turned = np.empty((count, groups, 2, WIDTH), np.float32)
    for path in range(count):
        for block in range(groups * WIDTH):
            gain = 0j
            if block < len(times):
                gain = gains[path, block % gains.shape[1]] * turn(dopplers[path] * times[block])
            turned[path, block // WIDTH, 0, block % WIDTH] = gain.real
            turned[path, block // WIDTH, 1, block % WIDTH] = gain.imag
    room = terms * (prefix + 1)
    starts, kept = np.empty(terms + 1, np.intp), np.empty(room, np.intp)
    starts[0] = 0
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


@kernel
def _cheapest(
    gains: Samples,
    delays: Floats,
    dopplers: Floats,
    times: Floats,
    basis: Samples,
    pulse: Floats,
    prefix: int,
    negligible: float,
) -> tuple[Samples, Integers, Integers, Packed, int]:
    n, missing, fastest, slowest = basis.shape[1], np.empty(_MAX_ORDER), -1.0, 1.0
    for k in range(_MAX_ORDER):
        missing[k] = 0
    for doppler in dopplers:
        fastest, slowest = max(fastest, doppler), min(slowest, doppler)
    instants = min(16, 1 + int(8 * n * (fastest - slowest)))
    order = min(n, _order(gains, dopplers, n, negligible, missing))
    profiles, mixing = _terms(dopplers, basis, order)
    taps = _weigh(gains, delays, dopplers, mixing, times, pulse, prefix, negligible)
    if order > 2 and len(gains) <= prefix:
        tones, mixing = _terms(dopplers, basis, np.intp(0))
        by_path = _weigh(gains, delays, dopplers, mixing, times, pulse, prefix, negligible)
        if len(by_path[1]) + 3 * len(tones) < len(taps[1]) + 3 * order:
            profiles, taps = tones, by_path
    return profiles, taps[0], taps[1], taps[2], instants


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
    parts = _cheapest(
        np.ascontiguousarray(gains, complex).reshape(len(delays), -1),
        np.ascontiguousarray(delays, float),
        np.ascontiguousarray(dopplers, float),
        np.ascontiguousarray(times, float),
        _legendre(n),
        _pulse_table(roll_off),
        prefix,
        float(negligible),
    )
    return BlockChannel(*parts)
