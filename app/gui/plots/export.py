"""A chart as a PNG, SVG or CSV file."""

import csv
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QBuffer, QRectF
from PyQt5.QtGui import QColor, QImage, QPaintDevice, QPainter
from PyQt5.QtSvg import QSvgGenerator

from ....dsp.errors import SettingError
from ...files import write_whole
from .. import theme
from .chart import Chart, Table

FILTERS = "PNG picture (*.png);;SVG drawing (*.svg);;CSV table (*.csv)"
_PNG_SCALE = 3


def exporter(chart: Chart, path: Path) -> Callable[[], None]:
    """Take the chart as it is now. The job returned does the writing, on any thread."""
    match path.suffix.lower():
        case ".png":
            image = QImage(chart.view.size() * _PNG_SCALE, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(_PNG_SCALE)
            _render(chart, image)
            return lambda: write_whole(path, to_png(image))
        case ".svg":
            drawing = _to_svg(chart)
            return lambda: write_whole(path, drawing)
        case ".csv":
            table = chart.table()
            return lambda: write_whole(path, _to_csv(table))
    raise SettingError(f"{path.name} must end in .png, .svg or .csv")


def to_png(image: QImage) -> bytes:
    buffer = QBuffer()
    image.save(buffer, "PNG")
    return buffer.data().data()


def _render(chart: Chart, device: QPaintDevice) -> None:
    area = chart.view.rect()
    with QPainter(device) as painter:
        painter.fillRect(area, QColor(theme.BACKDROP))
        chart.view.render(painter, QRectF(area), area)


def _to_svg(chart: Chart) -> bytes:
    buffer, drawing = QBuffer(), QSvgGenerator()
    drawing.setOutputDevice(buffer)
    drawing.setViewBox(chart.view.rect())
    drawing.setResolution(chart.logicalDpiX())
    drawing.setTitle(chart.title)
    _render(chart, drawing)
    return buffer.data().data()


def _to_csv(table: Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(table.header)
    writer.writerows(map(_cell, row) for row in table.rows)
    # The mark makes spreadsheets read "IA²FDM μ=2" as UTF-8.
    return text.getvalue().encode("utf-8-sig")


def _cell(value: Any) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "" if value is None or not math.isfinite(value) else f"{value:.7g}"
