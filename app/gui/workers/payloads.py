"""Reading what is to be sent."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QImage, QImageReader

from ....dsp.errors import SettingError
from ...files import read_limited
from ...link.transfer import MAX_FILE_BYTES
from ..analysis.pictures import LONGEST_SIDE, chirp_card, to_bmp


class Payload(NamedTuple):
    name: str
    data: bytes


def read_file(path: Path) -> Payload:
    return Payload(path.name, read_limited(path, MAX_FILE_BYTES, "file to send"))


def read_picture(path: Path) -> Payload:
    """Any picture that Qt reads, scaled down and as an uncompressed BMP."""
    reader = QImageReader(str(path))
    reader.setAutoTransform(True)
    size = reader.size()
    if max(size.width(), size.height()) > LONGEST_SIDE:
        fitted = size.scaled(LONGEST_SIDE, LONGEST_SIDE, Qt.AspectRatioMode.KeepAspectRatio)
        reader.setScaledSize(fitted.expandedTo(QSize(1, 1)))
    image = reader.read().convertToFormat(QImage.Format.Format_RGBX8888)
    if (bits := image.constBits()) is None:
        raise SettingError(f"{path.name} cannot be read as a picture: {reader.errorString()}")
    pixels = np.frombuffer(bits.asstring(image.sizeInBytes()), np.uint8)
    return Payload(path.name, to_bmp(pixels.reshape(image.height(), -1, 4)[..., :3]))


def built_in_picture() -> Payload:
    return Payload("test card", to_bmp(chirp_card()))
