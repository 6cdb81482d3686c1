"""Pictures as uncompressed BMP, in which a missing piece spoils only its own pixels."""

import struct

import numpy as np
from numpy.typing import NDArray

Pixels = NDArray[np.uint8]
"""[height, width, 3]: red, green and blue, from the top row down."""

LONGEST_SIDE = 480
"""A picture is scaled down to this before it is sent."""
_LONGEST_SIDE_SHOWN = 1024
_HEAD = struct.Struct("<2sI4xIIiiHHI20x")
_INFO_BYTES = 40


def _row_bytes(width: int) -> int:
    return -(-3 * width // 4) * 4


def to_bmp(pixels: Pixels) -> bytes:
    height, width, _ = pixels.shape
    rows = np.zeros((height, _row_bytes(width)), np.uint8)
    rows[:, : 3 * width] = pixels[..., ::-1].reshape(height, -1)
    # A negative height puts the top row first, so that the picture builds up as one reads.
    size = _HEAD.size + rows.size
    return (
        _HEAD.pack(b"BM", size, _HEAD.size, _INFO_BYTES, width, -height, 1, 24, 0) + rows.tobytes()
    )


def partial_bmp(data: NDArray[np.uint8], present: NDArray[np.bool_]) -> Pixels | None:
    """A 24-bit BMP with a chequer where bytes are missing, or None if `data` is no such thing.

    The header came over the air, so it is believed only as far as it fits the bytes held.
    """
    if len(data) < _HEAD.size or not present[: _HEAD.size].all():
        return None
    magic, _, start, _, width, signed_height, _, depth, packing = _HEAD.unpack_from(data.data)
    height = abs(signed_height)
    end = start + height * _row_bytes(width)
    fits = all(0 < side <= _LONGEST_SIDE_SHOWN for side in (width, height)) and end <= len(data)
    if (magic, depth, packing) != (b"BM", 24, 0) or not fits:
        return None
    colours, arrived = (
        each[start:end].reshape(height, -1)[:, : 3 * width].reshape(height, width, 3)
        for each in (data, present)
    )
    squares = (np.arange(height)[:, None] // 8 + np.arange(width) // 8) % 2
    chequer = (24 + 20 * squares).astype(np.uint8)[..., None]
    whole = arrived[..., :1] & arrived[..., 2:]
    pixels = np.where(whole, colours[..., ::-1], chequer)
    return np.ascontiguousarray(pixels if signed_height < 0 else pixels[::-1])


def chirp_card() -> Pixels:
    """A picture to send when none is at hand: a two-dimensional chirp over a wash of colour."""
    y, x = np.mgrid[-0.6:0.6:288j, -1:1:480j]
    rings = 0.78 + 0.22 * np.cos(42 * (x**2 + y**2))
    wash = 0.62 + 0.38 * np.cos((1.7 * x + 0.9 * y)[..., None] + np.array([-1.3, 0.2, 1.9]))
    return (255 * rings[..., None] * wash).astype(np.uint8)
