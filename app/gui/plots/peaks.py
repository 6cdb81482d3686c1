"""How high the signal peaks: how often, and over time."""

import numpy as np

from ....dsp.analysis.measure import ANALOGUE_OVERSAMPLING
from ....dsp.arrays import Floats
from .. import theme
from ..analysis.papr import LEVELS_DB, bound_db, level_db
from ..analysis.snapshot import Snapshot, Trace
from .chart import Chart, Table, add_line, add_lines, clear, log10, round_up, set_view
from .items import Key

_LOWEST_DECADE = -4


def _keys(snapshot: Snapshot) -> list[Key]:
    pairs = zip(snapshot.traces, theme.TRACES, strict=False)
    return [Key(trace.label, colour) for trace, colour in pairs]


def _curve(shares: Floats, blocks: int) -> tuple[Floats, Floats]:
    """The curve ends at one block in all those measured: nothing is known of rarer peaks."""
    first, end = max(1, int(np.argmax(shares < 1 - 1e-9))), int(np.argmax(shares <= 0)) + 1
    shown = np.r_[0, first - 1 : end - 1 : 4, max(0, end - 2), end - 1]
    return LEVELS_DB[shown], log10(np.maximum(shares[shown], 1 / blocks))


class PaprChart(Chart):
    title = "PAPR"
    help = (
        "The share of the data blocks sent whose PAPR exceeds each level. An amplifier sees the "
        "shaped signal. With no transmitter here, the blocks are rebuilt from the decoded frames."
    )
    period_s = 0.25

    def __init__(self) -> None:
        super().__init__()
        self._plot = self.add_plot("PAPR (dB)", "CCDF", decades=True)
        self._bound = add_line(self._plot, theme.TEXT, "dot", 1.5)
        self._shaped = add_lines(self._plot, "dash", 1.5)
        self._symbol_rate = add_lines(self._plot, "line", 2)
        self.draw(self.snapshot)

    def draw(self, snapshot: Snapshot) -> None:
        clear(self._shaped, self._symbol_rate, [self._bound])
        keys, highest_db = _keys(snapshot), 14.0
        for trace, plain, shaped in zip(
            snapshot.traces, self._symbol_rate, self._shaped, strict=False
        ):
            if trace.peaks.blocks:
                plain.set(*_curve(trace.peaks.symbol_rate, trace.peaks.blocks))
                shaped.set(*_curve(trace.peaks.shaped, trace.peaks.blocks))
                highest_db = max(highest_db, level_db(trace.peaks.shaped, 1e-3))
        if keys:
            keys += [Key("symbol rate"), Key("pulse-shaped", mark="dash")]
        bounds = [each for t in snapshot.traces if (each := bound_db(t.format)) is not None]
        if bounds:
            self._bound.set([bounds[0]] * 2, [_LOWEST_DECADE, 1])
            keys.append(Key(f"10·log μ = {bounds[0]:.1f} dB", theme.TEXT, "dot"))
        self.legend.set(keys)
        set_view(self._plot, (-0.4, round_up(highest_db) - 0.1), (_LOWEST_DECADE - 0.2, 0.4))

    def table(self) -> Table:
        rows = (
            (trace.label, trace.peaks.blocks, round(level, 2), plain, shaped)
            for trace in self.snapshot.traces
            for level, plain, shaped in zip(
                LEVELS_DB, trace.peaks.symbol_rate, trace.peaks.shaped, strict=True
            )
            if plain or shaped
        )
        return Table(("waveform", "blocks", "papr_db", "ccdf_symbol_rate", "ccdf_shaped"), rows)


def _times_s(trace: Trace) -> Floats:
    rate_hz = ANALOGUE_OVERSAMPLING * trace.format.numerology.symbol_rate_hz
    return np.arange(len(trace.peaks.envelope)) / rate_hz


class EnvelopeChart(Chart):
    title = "Envelope"
    help = "The start of one data block after pulse shaping, as an amplifier sees it."
    period_s = 0.2

    def __init__(self) -> None:
        super().__init__()
        self._plot = self.add_plot("Time (µs)", "Amplitude over RMS")
        self._lines = add_lines(self._plot)
        set_view(self._plot, (0, 8), (0, 3.4))

    def draw(self, snapshot: Snapshot) -> None:
        clear(self._lines)
        highest, longest_us = 3.4, 0.0
        for trace, line in zip(snapshot.traces, self._lines, strict=False):
            if trace.peaks.blocks:
                times_us = 1e6 * _times_s(trace)
                line.set(times_us, trace.peaks.envelope)
                longest_us = max(longest_us, float(times_us[-1]))
                highest = max(highest, float(np.ceil(trace.peaks.envelope.max() - 0.4)) + 0.4)
        if longest_us:
            set_view(self._plot, (0, longest_us), (0, highest))
        self.legend.set(_keys(snapshot))

    def table(self) -> Table:
        rows = (
            (trace.label, *point)
            for trace in self.snapshot.traces
            for point in zip(_times_s(trace), trace.peaks.envelope, strict=True)
        )
        return Table(("waveform", "time_s", "amplitude_over_rms"), rows)
