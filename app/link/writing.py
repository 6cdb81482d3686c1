"""Writing frames to a file in place of a radio."""

from pathlib import Path

from ...hw.capture import CaptureWriter
from ...hw.radio import Chunk, RadioInfo
from ..settings import Settings
from .radios import tuning_of
from .receiving.report import format_record
from .sending import FrameSource, Shaper


def write_frames(
    path: Path, settings: Settings, source: FrameSource, count: int, *, force: bool = False
) -> CaptureWriter:
    """The clean samples of `count` frames, back to back, with an annotation that covers each."""
    tuning = tuning_of(settings, transmit=True, receive=False)
    info = RadioInfo(
        name="transmitter", sample_rate_hz=tuning.sample_rate_hz, centre_hz=tuning.centre_hz
    )
    shaper, offset_hz = Shaper(settings, info.sample_rate_hz, fades=False), settings.radio.offset_hz
    with CaptureWriter(path, info, settings.to_dict(), offset_hz=offset_hz, force=force) as writer:
        for sequence in range(count):
            frame = source.frame(sequence)
            samples, format = shaper.samples(frame), frame.header.format
            writer.annotate(
                writer.samples,
                len(samples),
                f"{format.waveform.label} #{sequence}",
                bandwidth_hz=settings.numerology.bandwidth_hz,
                fields={"sequence": sequence} | format_record(format),
            )
            writer.write(Chunk(samples))
    return writer
