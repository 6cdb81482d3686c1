"""A radio's own additions to the signal, measured on what the paths leave of the pilots.

With the carrier offset f mixed away, a receiver's DC is a tone at −f and its IQ image is the
conjugate signal at −2f. A transmitter's are the same at 0.
"""

import numpy as np

from ..arrays import Integers, Samples
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH, conj, inner, load_run, splat, store_run, total
from ..kernels.tones import fill_tone, turn

_SIGNIFICANCE = 8


@kernel
def remove_spurs(symbols: Samples, residual: Samples, starts: Integers, offset: float) -> float:
    """Take each spur that stands out of the noise from the frame and the residual, in place.

    `offset` is in cycles a symbol. `symbols` has WIDTH spare entries at its end. Returns the
    largest share of the residual that one spur held.
    """
    length = residual.shape[1]
    tone, spur = np.empty(length, np.complex64), np.empty(residual.shape, np.complex64)
    largest = 0.0
    for kind in range(4):
        is_image = kind >= 2
        frequency = 0.0 if kind % 2 else -offset * (2 if is_image else 1)
        fill_tone(tone, 1 + 0j, frequency)
        match, energy, noise = splat(0.0), splat(0.0), splat(0.0)
        for segment in range(len(starts)):
            start = starts[segment]
            anchor = splat(turn(frequency * start))
            for n in range(0, length, WIDTH):
                left = load_run(residual, segment * length + n)
                value = load_run(tone, n) * anchor
                if is_image:
                    value *= conj(load_run(symbols, start + n) - left)
                store_run(spur, segment * length + n, value)
                match += left * conj(value)
                energy += inner(value, value)
                noise += inner(left, left)
        size = total(match) / (total(energy).real + 1e-30)
        share = abs(size) ** 2 * total(energy).real / (total(noise).real + 1e-30)
        if share * residual.size <= _SIGNIFICANCE:
            continue
        largest = max(largest, share)
        for n in range(0, residual.size, WIDTH):
            store_run(residual, n, load_run(residual, n) - load_run(spur, n) * size)
        for start in range(0, len(symbols) - WIDTH, length):
            anchor = splat(size * turn(frequency * start))
            for n in range(0, min(length, len(symbols) - WIDTH - start), WIDTH):
                value = load_run(tone, n) * anchor
                if is_image:
                    value *= conj(load_run(symbols, start + n))
                store_run(symbols, start + n, load_run(symbols, start + n) - value)
    return largest
