"""Making and filling arrays, inside kernels."""

import numpy as np

from ..arrays import Integers, Samples
from .jit import allocating_subkernel, subkernel
from .lanes import WIDTH, Packed, load_rows, splat, store


@allocating_subkernel
def packed(rows: int) -> Packed:
    """A packed array whose rows are not yet set. They start on cache lines, which numba's own
    arrays do only half the time."""
    floats = np.empty((rows + 1) * 2 * WIDTH, np.float32)
    skip = np.intp(floats.ctypes.data >> np.uintp(2)) & (2 * WIDTH - 1)
    first = 2 * WIDTH - skip
    return floats[first : first + rows * 2 * WIDTH].reshape(rows, 2, WIDTH)


@allocating_subkernel
def cut_rows(samples: Samples, starts: Integers, length: int) -> Samples:
    """[len(starts), length]: a copy of the samples from each start on."""
    rows = np.empty((len(starts), length), np.complex64)
    for row in range(len(starts)):
        source = samples[starts[row] :]
        for n in range(length):
            rows[row, n] = source[n]
    return rows


@subkernel
def clear(data: Packed) -> None:
    for row in range(len(data)):
        store(data, row, splat(0.0))


@subkernel
def gather(out: Packed, rows: Samples, first: int) -> None:
    """Up to eight rows from `first` on, one in each lane, and zeros in the rest of `out`."""
    width = rows.shape[1]
    if first + WIDTH <= len(rows):
        for column in range(width):
            store(out, column, load_rows(rows, first * width + column, width))
        clear(out[width:])
    else:
        clear(out)
        for lane in range(len(rows) - first):
            for column in range(width):
                value = rows[first + lane, column]
                out[column, 0, lane], out[column, 1, lane] = value.real, value.imag
