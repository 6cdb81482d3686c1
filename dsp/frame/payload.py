"""What the data blocks carry."""

from ..arrays import Bits
from ..coding.codec import pseudorandom_bytes, to_bits
from .header import Header


def is_bare(header: Header) -> bool:
    """An uncoded test frame needs no CRC: every bit of it is a test bit."""
    return header.kind == "test" and not header.format.coded


def known_payload(header: Header) -> bytes:
    """The bytes of a test frame, which any receiver can work out from the header."""
    format = header.format
    count = -(-format.capacity // 8) if is_bare(header) else format.payload_bytes
    return pseudorandom_bytes(header.seed.to_bytes(4) + header.sequence.to_bytes(4), count)


def frame_bits(header: Header, payload: bytes) -> Bits:
    """The bits that fill the data blocks."""
    format = header.format
    if is_bare(header):
        return to_bits(payload)[: format.capacity]
    return format.codec.encode(payload.ljust(format.payload_bytes, b"\0"))
