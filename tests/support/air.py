"""A plain channel, written apart from the simulator so that the receiver is not tuned to that.

Delays and the clock error are band-limited interpolation by long FFTs, on whole bursts.
"""

from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal

from a2fdm.dsp import FrameSettings, Numerology, Receiver, ReceiverSettings, Transmitter

RATE_HZ = 15.36e6
SYMBOL_S = 2 / RATE_HZ
DATA = Path(__file__).parents[1] / "data"


def gaussian(rng, *shape):
    """Complex, of power 1."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def frames(count, numerology=None, first=0, seed=0, **settings):
    transmitter = Transmitter(numerology, FrameSettings(**settings), seed=seed)
    return [transmitter.frame(first + index).samples for index in range(count)]


def multipath(burst, paths):
    """`paths` are (delay in symbols, Doppler in Hz, gain). A gain may be a function of time."""
    size = scipy.fft.next_fast_len(len(burst) + 600)
    spectrum, cycles = scipy.fft.fft(burst, size), np.fft.fftfreq(size)
    times = np.arange(size) / RATE_HZ
    out = np.zeros(size, complex)
    for delay, doppler_hz, gain in paths:
        late = scipy.fft.ifft(spectrum * np.exp(-4j * np.pi * cycles * delay))
        gain = gain(times) if callable(gain) else gain
        out += gain * late * np.exp(2j * np.pi * doppler_hz * times)
    return out


def crystal(samples, ppm, carrier_hz=3.5e9):
    """What a receiver sees of a transmitter whose crystal runs `ppm` fast."""
    samples = np.pad(samples, (0, scipy.fft.next_fast_len(len(samples)) - len(samples)))
    fine, index = scipy.signal.resample(samples, 64 * len(samples)), np.arange(len(samples))
    seen = np.interp(index * 64 * (1 + ppm * 1e-6), np.arange(len(fine)), fine, right=0)
    return seen * np.exp(2j * np.pi * ppm * 1e-6 * carrier_hz / RATE_HZ * index)


def noisy(rng, samples, snr_db):
    """For a signal of power 1 at two samples a symbol."""
    return samples + gaussian(rng, len(samples)) * np.sqrt(2 * 10 ** (-snr_db / 10))


def with_gaps(rng, bursts, longest=3000):
    return np.concatenate([np.pad(burst, (rng.integers(longest), 100)) for burst in bursts])


def receive(samples, numerology=None, **settings):
    receiver = Receiver(numerology or Numerology(), ReceiverSettings(**settings))
    return receiver.push(samples) + receiver.flush()


def summary(results):
    return [(each.sequence, each.bit_errors) for each in results]


def ber(results):
    return sum(each.bit_errors for each in results) / sum(each.bits for each in results)


def mean_db(values):
    return 10 * np.log10(np.mean(10 ** (np.array(list(values)) / 10)))
