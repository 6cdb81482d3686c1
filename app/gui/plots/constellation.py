"""The equalised symbols."""

import numpy as np
import pyqtgraph as pg

from .. import theme
from ..analysis.snapshot import Snapshot
from ..wording import figure
from .chart import Chart, Table, add_lines, box_of, clear
from .items import Key


class ConstellationChart(Chart):
    title = "Constellation"
    help = (
        "Equalised symbols of the latest frame. The EVM is over all frames since the last change."
    )

    def __init__(self) -> None:
        super().__init__()
        plot = self.add_plot("In phase", "Quadrature")
        box_of(plot).setAspectLocked()
        box_of(plot).setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6), padding=0)
        self._clouds = add_lines(plot, "points", 2, alpha=150)
        self._ideal = pg.ScatterPlotItem(symbol="+", pen=pg.mkPen(theme.BACKDROP), brush=theme.TEXT)
        self._modulation = None
        plot.addItem(self._ideal)

    def draw(self, snapshot: Snapshot) -> None:
        clear(self._clouds)
        keys = []
        for trace, cloud, colour in zip(
            snapshot.measured, self._clouds, theme.TRACES, strict=False
        ):
            cloud.set(trace.symbols.real, trace.symbols.imag)
            evm = figure(trace.quality["evm_db"], "dB")
            keys.append(Key(f"{trace.label}, EVM {evm}", colour, "points"))
        if keys:
            modulation = snapshot.traces[0].format.modulation
            keys.append(Key(f"ideal {modulation.name.upper()}", theme.TEXT, "cross"))
            if modulation != self._modulation:
                self._modulation, points = modulation, modulation.points
                size = np.interp(modulation.bits_per_symbol, (2, 8), (12, 5))
                self._ideal.setData(points.real, points.imag, size=size)
        self._ideal.setVisible(bool(keys))
        self.legend.set(keys)

    def table(self) -> Table:
        traces = self.snapshot.measured
        rows = ((t.label, each.real, each.imag) for t in traces for each in t.symbols)
        return Table(("waveform", "i", "q"), rows)
