"""The delay-Doppler map."""

import numpy as np
import pyqtgraph as pg

from ....dsp.arrays import Floats
from ....dsp.settings import LIGHT_SPEED_M_S
from .. import theme
from ..analysis.channel import FLOOR_DB
from ..analysis.snapshot import Snapshot
from .chart import Chart, Table, round_up, set_view, style_axis
from .items import Key

_RANGE_DB = -20.0
"""Weaker taps have noisy Dopplers, and do not stretch the axes."""


def _sizes_px(taps: Floats) -> Floats:
    # Whole pixels, since pyqtgraph keeps a picture of every size that it has drawn.
    return np.round(np.interp(taps[:, 2], (FLOOR_DB, 0), (2, 13)))


class DelayDopplerChart(Chart):
    title = "Delay-Doppler"
    help = (
        "The taps estimated from one frame, larger when stronger, down to −30 dB. A receiver "
        "knows no absolute delay or frequency, so delays count from the first clear path and "
        "Dopplers from their mean. The true paths are moved onto those axes all together."
    )
    period_s = 0.4

    def __init__(self) -> None:
        super().__init__()
        self._plot = self.add_plot("Delay from first path (µs)", "Doppler from mean (Hz)")
        self._plot.getAxis("left").setWidth(54)
        self._speeds = style_axis(self._plot, "right", "km/h")
        self._speeds.setWidth(46)
        self._true = pg.ScatterPlotItem(pen=pg.mkPen(theme.TEXT), brush=None)
        self._estimated = pg.ScatterPlotItem(pen=None, brush=theme.ACCENT)
        for item in (self._true, self._estimated):
            self._plot.addItem(item)
        self._epoch, self._reach = None, np.zeros(2)
        set_view(self._plot, (-0.2, 4), (-500, 500))

    def draw(self, snapshot: Snapshot) -> None:
        view, none = snapshot.channel, np.zeros((0, 3))
        estimated, true = (view.estimated, view.true) if view else (none, none)
        is_scattering = len(true) > 64
        self._true.setOpacity(0.35 if is_scattering else 1)
        for item, taps, margin in ((self._estimated, estimated, 0), (self._true, true, 5)):
            sizes = _sizes_px(taps) + margin * (not is_scattering)
            item.setData(1e6 * taps[:, 0], taps[:, 1], size=sizes)
        keys = [Key("estimated taps", theme.ACCENT, "points")] if view else []
        if len(true):
            keys.append(Key("true rays" if is_scattering else "true paths", theme.TEXT, "ring"))
        if view:
            keys.append(Key(f"frame {view.result.sequence}", mark=""))
            self._fit(snapshot, np.concatenate([estimated[estimated[:, 2] > _RANGE_DB], true]))
        self.legend.set(keys)

    def table(self) -> Table:
        view = self.snapshot.channel
        kinds = {"estimated": view.estimated, "true": view.true} if view else {}
        rows = ((kind, *tap) for kind, taps in kinds.items() for tap in taps)
        return Table(("kind", "delay_s", "doppler_hz", "power_db"), rows)

    def _fit(self, snapshot: Snapshot, taps: Floats) -> None:
        """The axes grow at once and shrink slowly, so that one draw compares with the next."""
        kept = 0.99 if snapshot.epoch is self._epoch else 0
        reach = np.abs(taps[:, :2]).max(axis=0, initial=0) * (1e6, 1)
        self._epoch, self._reach = snapshot.epoch, np.maximum(kept * self._reach, reach)
        delay_us, doppler_hz = map(round_up, np.maximum(self._reach * (1, 1.1), (1, 100)))
        set_view(self._plot, (-0.07 * delay_us, 1.07 * delay_us), (-doppler_hz, doppler_hz))
        self._plot.showAxis("right", bool(snapshot.carrier_hz))
        if snapshot.carrier_hz:
            self._speeds.setScale(3.6 * LIGHT_SPEED_M_S / snapshot.carrier_hz)
