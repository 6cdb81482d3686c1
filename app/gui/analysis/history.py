"""Errors, EVM and SNR over time, in bounded memory."""

from dataclasses import dataclass

import numpy as np

from ....dsp.arrays import Floats, from_db
from ....dsp.receiver.result import FrameResult

MOST_POINTS = 120
_MOST_FRAMES_A_POINT = 32
_SUMS = 8


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each group of frames. A BER is NaN where no bits could be checked."""

    times_s: Floats
    raw_ber: Floats
    running_raw_ber: Floats
    """Over every frame so far, including those that have left the series."""
    running_ber: Floats
    evm_db: Floats
    snr_db: Floats


class History:
    """Points stand for more frames as a run goes on, and in the end the oldest make way."""

    def __init__(self) -> None:
        self._points: list[Floats] = []
        self._forgotten = np.zeros(_SUMS)
        self._frames_a_point = 1

    def add(self, time_s: float, result: FrameResult) -> None:
        errors = result.raw_bits, result.raw_bit_errors, result.bits, result.bit_errors
        sums = np.array([1, time_s, *errors, from_db(result.evm_db), from_db(result.snr_db)])
        if len(self._points) == MOST_POINTS and self._last_is_full():
            self._make_room()
        if self._last_is_full():
            self._points.append(sums)
        else:
            self._points[-1] += sums

    def series(self) -> Series:
        points = np.reshape(self._points, (-1, _SUMS))
        frames, time_s, raw_bits, raw_errors, _, _, evm, snr = points.T
        so_far = (self._forgotten + points.cumsum(axis=0)).T
        with np.errstate(invalid="ignore"):
            return Series(
                times_s=time_s / frames,
                raw_ber=raw_errors / raw_bits,
                running_raw_ber=so_far[3] / so_far[2],
                running_ber=so_far[5] / so_far[4],
                evm_db=10 * np.log10(evm / frames),
                snr_db=10 * np.log10(snr / frames),
            )

    def _last_is_full(self) -> bool:
        return not self._points or self._points[-1][0] >= self._frames_a_point

    def _make_room(self) -> None:
        if self._frames_a_point < _MOST_FRAMES_A_POINT:
            self._points = list(np.reshape(self._points, (-1, 2, _SUMS)).sum(axis=1))
            self._frames_a_point *= 2
        else:
            self._forgotten += self._points.pop(0)
