"""Root-raised-cosine pulses, at two samples a symbol."""

import functools

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH, load_planes, splat, store_run
from ..resampling import bank_times, filter_at
from ..settings import SAMPLES_PER_SYMBOL

HALF_SPAN = 12
"""Symbols that a pulse lasts on either side of its peak."""
LEAD = SAMPLES_PER_SYMBOL * HALF_SPAN
"""Samples before the first symbol's peak in a shaped burst."""
_PHASES = 256


def root_raised_cosine(times: Floats, roll_off: float) -> Floats:
    """The pulse of unit energy at `times`, in symbols."""
    # This form of the textbook expression has no removable singularities.
    quarter, turn = roll_off * times, np.pi * times
    edges = np.cos(turn + np.pi / 4) * np.sinc(quarter + 0.25)
    edges += np.cos(turn - np.pi / 4) * np.sinc(quarter - 0.25)
    return (1 - roll_off) * np.sinc((1 - roll_off) * times) + roll_off * edges


def raised_cosine(times: Floats, roll_off: float) -> Floats:
    """The pulse after its matched filter."""
    taper = np.sinc(roll_off * times + 0.5) + np.sinc(roll_off * times - 0.5)
    return np.sinc(times) * taper * np.pi / 4


@functools.cache
def pulse_taps(roll_off: float, oversampling: int = SAMPLES_PER_SYMBOL) -> Floats:
    """The pulse as a transmitter sends it."""
    reach = HALF_SPAN * oversampling
    return root_raised_cosine(np.arange(-reach, reach + 1) / oversampling, roll_off)


@kernel
def _interpolate(planes: Floats, branches: Floats) -> Samples:
    """`planes` is the real and the imaginary parts of the symbols, padded with zeros."""
    (phases, taps), length = branches.shape, planes.shape[1]
    count = length - taps - 2 * WIDTH + 1
    out = np.empty((count + 2 * WIDTH, phases), np.complex64)
    run = np.empty(2 * WIDTH, np.complex64)
    for start in range(0, count, 2 * WIDTH):
        for phase in range(phases):
            first = second = splat(0.0)
            for tap in range(taps):
                at, weight = start + taps - 1 - tap, branches[phase, tap]
                first += load_planes(planes, at, length) * weight
                second += load_planes(planes, at + WIDTH, length) * weight
            store_run(run, 0, first)
            store_run(run, WIDTH, second)
            for lane in range(2 * WIDTH):
                out[np.uintp(start + lane), phase] = run[lane]
    return out[:count].reshape(-1)


@functools.cache
def _branches(roll_off: float, oversampling: int) -> Floats:
    """[oversampling, taps]: the pulse, dealt out to the phases of the output."""
    taps = np.pad(pulse_taps(roll_off, oversampling), (0, oversampling - 1))
    return np.ascontiguousarray(taps.reshape(-1, oversampling).T, np.float32)


def shape(symbols: Samples, roll_off: float, oversampling: int = SAMPLES_PER_SYMBOL) -> Samples:
    """A burst with the symbols' mean power: [count] -> [(count + 2·HALF_SPAN)·oversampling]."""
    planes = np.zeros((2, len(symbols) + 4 * HALF_SPAN + 2 * WIDTH), np.float32)
    inside = planes[:, 2 * HALF_SPAN : 2 * HALF_SPAN + len(symbols)]
    inside[0], inside[1] = symbols.real, symbols.imag
    return _interpolate(planes, _branches(roll_off, oversampling))


@functools.cache
def _matched_bank(roll_off: float) -> Floats:
    times = bank_times(_PHASES, 2 * LEAD) / SAMPLES_PER_SYMBOL
    return (root_raised_cosine(times, roll_off) / SAMPLES_PER_SYMBOL).astype(np.float32)


def matched_filter(
    samples: Samples, roll_off: float, origin: float, step: float, spans: Integers
) -> Samples:
    """Symbols k in each span [start, stop), taken at the sample instants origin + step·k."""
    return filter_at(samples, _matched_bank(roll_off), float(origin), float(step), spans, 0)
