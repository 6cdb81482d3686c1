"""Closed forms to hold simulations against. SNR is Es/N0, averaged over fading."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, erfc

from ..arrays import Floats


def awgn_ber(snr_db: ArrayLike) -> Floats:
    """Gray 4QAM in white noise: Q(√γ).

    >>> round(float(awgn_ber(10.0)), 6)
    0.000783
    """
    return erfc(np.sqrt(10 ** (np.asarray(snr_db) / 10) / 2)) / 2


def rayleigh_ber(snr_db: ArrayLike, paths: int = 1) -> Floats:
    """Gray 4QAM over L equal Rayleigh paths, combined with no interference between symbols.

    This is the matched-filter bound, which one active symbol reaches. With g = γ/2L and
    p = (1 − √(g/(1 + g)))/2 it is pᴸ·Σₖ C(L − 1 + k, k)·(1 − p)ᵏ for k < L, which is I_p(L, L).

    >>> round(float(rayleigh_ber(10.0)), 5)
    0.04356
    """
    per_bit = 10 ** (np.asarray(snr_db) / 10) / (2 * paths)
    return betainc(paths, paths, (1 - np.sqrt(per_bit / (1 + per_bit))) / 2)
