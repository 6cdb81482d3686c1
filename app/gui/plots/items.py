"""What the charts are drawn with."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QApplication

from ....dsp.arrays import Floats
from .. import theme
from ..wording import power_of_ten

_LINES = {"line": Qt.PenStyle.SolidLine, "dash": Qt.PenStyle.DashLine, "dot": Qt.PenStyle.DotLine}


def small_font() -> QFont:
    font = QApplication.font()
    font.setPixelSize(theme.FONT_PX - 1)
    return font


class Line(pg.GraphicsObject):
    """A polyline, `segments` between pairs of points, or a cloud of `points`, drawn in one call.

    pyqtgraph's own curves and scatter plots take several times as long to update and to paint.
    """

    def __init__(
        self, colour: str, style: str = "line", width: float = 1.0, alpha: int = 255
    ) -> None:
        super().__init__()
        shade = QColor(colour)
        shade.setAlpha(alpha)
        self._style = style
        self._pen = QPen(shade, width, _LINES.get(style, _LINES["line"]))
        self._pen.setJoinStyle(Qt.PenJoinStyle.BevelJoin)
        self._pen.setCapStyle(Qt.PenCapStyle.FlatCap if style == "dash" else self._pen.capStyle())
        self._polygon = QPolygonF()

    def set(self, x: Floats | Sequence[float] = (), y: Floats | Sequence[float] = ()) -> None:
        """Points that are not finite are left out."""
        points = np.column_stack([x, y])
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) or len(self._polygon):
            self._polygon = pg.functions.create_qpolygonf(len(points))
            pg.functions.ndarray_from_qpolygonf(self._polygon)[:] = points
            self.update()

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        polygon = painter.transform().map(self._polygon)
        painter.resetTransform()
        painter.setPen(self._pen)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self._style != "points")
        if self._style == "points" or len(polygon) == 1:
            painter.drawPoints(polygon)
        elif self._style == "segments":
            painter.drawLines(list(polygon))
        else:
            painter.drawPolyline(polygon)


class DecadeAxis(pg.AxisItem):
    """For values that are plotted as their logarithms."""

    _decades = True

    def set_decades(self, decades: bool) -> None:
        """False makes it an ordinary axis, from the next change of range."""
        self._decades = decades

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[Any]:
        if not self._decades:
            return super().tickValues(minVal, maxVal, size)
        low, high = math.ceil(min(minVal, maxVal)), math.floor(max(minVal, maxVal))
        step = max(1, math.ceil((high - low) * 16 / max(size, 1)))
        return [(step, list(range(high, low - 1, -step)))]

    def tickStrings(self, values: Any, scale: float, spacing: float) -> list[str]:
        if not self._decades:
            return super().tickStrings(values, scale, spacing)
        return [power_of_ten(round(value)) for value in values]


class Key(NamedTuple):
    text: str
    colour: str = theme.MUTED
    mark: str = "line"
    """line, dash, dot, points, ring, cross, or nothing."""


class Legend(pg.GraphicsWidget):
    """Keys in rows above a plot, where they hide no data. Their text is never markup."""

    _ROW_PX, _MARK_PX, _GAP_PX = 15, 19, 11

    def __init__(self) -> None:
        super().__init__()
        self.keys: tuple[Key, ...] = ()
        self._font = small_font()
        self._places: list[QPointF] = []
        self.setFixedHeight(self._ROW_PX)

    def set(self, keys: Sequence[Key]) -> None:
        if tuple(keys) != self.keys:
            self.keys = tuple(keys)
            self._flow()

    def resizeEvent(self, event: Any) -> None:
        self._flow()

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(self._font)
        for key, place in zip(self.keys, self._places, strict=True):
            self._paint_mark(painter, key, place + QPointF(7, 0))
            painter.setPen(QColor(theme.TEXT if key.mark else key.colour))
            painter.drawText(place + QPointF(self._MARK_PX if key.mark else 0, 4), key.text)

    def _flow(self) -> None:
        metrics, x, row = QFontMetricsF(self._font), 0.0, 0
        self._places = []
        for key in self.keys:
            width = metrics.horizontalAdvance(key.text) + self._MARK_PX * bool(key.mark)
            if x and x + width > self.size().width() - 4:
                x, row = 0.0, row + 1
            self._places.append(QPointF(x + 4, (row + 0.5) * self._ROW_PX))
            x += width + self._GAP_PX
        self.setFixedHeight((row + 1) * self._ROW_PX)
        self.update()

    @staticmethod
    def _paint_mark(painter: QPainter, key: Key, centre: QPointF) -> None:
        colour, across, down = QColor(key.colour), QPointF(1, 0), QPointF(0, 1)
        painter.setPen(QPen(colour, 1.5, _LINES.get(key.mark, _LINES["line"])))
        painter.setBrush(colour if key.mark == "points" else QColor(0, 0, 0, 0))
        if key.mark in _LINES:
            painter.drawLine(centre - across * 7, centre + across * 7)
        elif key.mark == "cross":
            painter.drawLine(centre - across * 4, centre + across * 4)
            painter.drawLine(centre - down * 4, centre + down * 4)
        elif key.mark:
            radius = 2.5 if key.mark == "points" else 4.5
            painter.drawEllipse(centre, radius, radius)
