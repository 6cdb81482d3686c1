"""The c1 check, on whatever is known of the channel."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ....dsp.analysis.diversity import C1Check, check_spread, check_taps
from ....dsp.channel.paths import PAPER_MAX_DELAY, draw_paths
from ....dsp.receiver.result import FrameResult
from ....dsp.waveform import Waveform
from ...link.sending import formats_of
from ...settings import Settings
from .snapshot import Snapshot


@dataclass(frozen=True)
class Verdict:
    basis: str
    checks: tuple[C1Check, ...]
    """One for each waveform."""

    @property
    def proposed_c1(self) -> float | None:
        """A c1 worth trying, if any waveform loses diversity."""
        return max((check.proposed_c1 for check in self.checks if not check.ok), default=None)


def _as_typed(waveform: Waveform, settings: Settings) -> Waveform:
    """A header holds c1 modulo 1, but someone who typed 1 should not be told about 0."""
    c1 = settings.frame.c1
    is_same = c1 is not None and abs(math.remainder(c1 - waveform.c1, 1)) < 1e-9
    return dataclasses.replace(waveform, c1=c1) if is_same else waveform


def judge_taps(settings: Settings, snapshot: Snapshot, result: FrameResult) -> Verdict:
    numerology = result.header.format.numerology
    waveforms = [_as_typed(trace.format.waveform, settings) for trace in snapshot.measured]
    checks = [check_taps(each, numerology, result.taps) for each in waveforms]
    return Verdict(f"on the taps of frame {result.sequence}", tuple(checks))


def judge_settings(settings: Settings) -> Verdict:
    """For the channel that the settings describe, with a path at every delay of its spread."""
    numerology, channel = settings.numerology, settings.channel
    paths = draw_paths(
        channel, numerology.symbol_rate_hz, settings.carrier_hz, np.random.default_rng(0)
    )
    spread_s, doppler_hz = float(np.ptp(paths.delays_s)), float(np.abs(paths.dopplers_hz).max())
    if channel.model == "paper":
        spread_s = (PAPER_MAX_DELAY - 1) / numerology.symbol_rate_hz
        doppler_hz = channel.max_doppler_hz(settings.carrier_hz)
    waveforms = [_as_typed(format.waveform, settings) for format in formats_of(settings)]
    checks = [check_spread(each, numerology, doppler_hz, spread_s) for each in waveforms]
    return Verdict("for a path at every delay of the spread", tuple(checks))
