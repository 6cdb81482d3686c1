"""A first measure of the clock's drift, for frames so long that it moves the paths by symbols.

Fitting paths finds a drift only while each path stays within its own pulse. The pilots' power
profiles show a larger one: they line up best when it is undone.
"""

import numpy as np

from ..arrays import Samples
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH
from ..kernels.packing import cut_rows
from .atoms import Segments, correlate
from .pursuit import MAX_DRIFT

LONGEST_SHORT_FRAME = 16_000
"""Symbols over which a drift of 100 ppm can still be fitted with no first measure."""


@kernel
def coarse_drift(symbols: Samples, segments: Segments, prefix: int) -> float:
    """To half a symbol over the frame, or 0 where it is less than a symbol."""
    times, length = segments.times, len(segments.ramp)
    span, received = times[-1] - times[0], cut_rows(symbols, segments.starts, length)
    reach = min(int(2 * MAX_DRIFT * span), length)
    # Delays fall by half a symbol from one entry to the next, and wrap round on both sides.
    profiles = np.empty((len(times), 4 * length), np.float32)
    matches = np.empty((len(times), length // WIDTH, 2, WIDTH), np.float32)
    for half in range(2):
        correlate(received, segments, (prefix + length) // 2, half, 0.0, matches)
        for segment in range(len(times)):
            for n in range(2 * length):
                delay = (n + length // 2) % length
                match = matches[segment, delay // WIDTH, :, delay % WIDTH]
                profiles[segment, 2 * n + 1 - half] = match[0] ** 2 + match[1] ** 2

    summed, best, sharpest = np.empty(2 * length, np.float32), 0, 0.0
    for halves in range(-reach, reach + 1):
        for n in range(len(summed)):
            summed[n] = 0
        for segment in range(len(times)):
            moved = profiles[segment][length - int(np.rint(halves * times[segment] / span)) :]
            for n in range(len(summed)):
                summed[n] += moved[n]
        sharpness = 0.0
        for power in summed:
            sharpness += np.float64(power) ** 2
        if sharpness > sharpest:
            best, sharpest = halves, sharpness
    return best / 2 / span if abs(best) > 2 else 0.0
