"""What every radio does to samples before its DAC."""

import numpy as np

from ..dsp.arrays import Samples


def clip_to_full_scale(samples: Samples) -> tuple[Samples, int]:
    """Contiguous complex64 samples with I and Q within ±1, and how many had to be clipped."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    if not len(parts) or np.abs(parts).max() <= 1:
        return parts.view(np.complex64), 0
    clipped = np.clip(np.nan_to_num(parts), -1, 1).view(np.complex64)
    return clipped, int(np.count_nonzero(clipped != samples))
