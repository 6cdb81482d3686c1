"""Capture files: record SigMF, and read anyone's IQ recordings.

These names are for the rest of the project. Those that are public are listed in `a2fdm.hw`.
"""

# ruff: noqa: F401
from .errors import CaptureError, MissingFacts, RecordingError
from .reader import Capture, open_capture
from .sigmf.writer import CaptureWriter
from .source import Segment
