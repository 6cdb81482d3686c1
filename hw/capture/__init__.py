"""Capture files: record SigMF, and read anyone's IQ recordings."""

from .errors import CaptureError, MissingFacts, RecordingError
from .reader import Capture, open_capture
from .sigmf.writer import CaptureWriter
from .source import Segment
from .text import decode_text

__all__ = [
    "Capture",
    "CaptureError",
    "CaptureWriter",
    "MissingFacts",
    "RecordingError",
    "Segment",
    "decode_text",
    "open_capture",
]
