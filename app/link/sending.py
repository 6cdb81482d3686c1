"""The frames that a link sends, and their samples as a radio takes them."""

import dataclasses

import numpy as np

from ...dsp.arrays import Samples
from ...dsp.channel.fading import Fading
from ...dsp.channel.paths import Paths
from ...dsp.frame.format import FrameFormat
from ...dsp.frame.header import Header
from ...dsp.frame.transmitter import Frame, Transmitter, build_frame
from ..settings import Settings
from .converting import UpConverter
from .transfer import Pieces


def formats_of(settings: Settings) -> list[FrameFormat]:
    """The formats that frames take in turn. Raises SettingError if the settings allow none."""
    frames = [settings.frame]
    if settings.run.compare not in (None, settings.frame.waveform):
        frames.append(dataclasses.replace(settings.frame, waveform=settings.run.compare))
    return [Transmitter(settings.numerology, frame).format for frame in frames]


class FrameSource:
    """Test frames, or the pieces of a file over and over."""

    def __init__(self, settings: Settings, file: bytes | None = None) -> None:
        self.formats, self._seed = formats_of(settings), settings.run.seed
        self.pieces = None if file is None else Pieces(file, self.formats[0].payload_bytes)

    def frame(self, sequence: int, cycle: int = 0) -> Frame:
        format = self.formats[sequence % len(self.formats)]
        header = Header(format, sequence % 2**32, self._seed, cycle=cycle)
        if self.pieces is None:
            return build_frame(header)
        piece = self.pieces[sequence]
        return build_frame(dataclasses.replace(header, kind="file", length=len(piece)), piece)


class Shaper:
    """Backs a frame off, fades it if asked, and converts it to a radio's rate and offset."""

    def __init__(self, settings: Settings, rate_hz: float, *, fades: bool) -> None:
        numerology = settings.numerology
        self._gain = np.float32(10 ** (-settings.radio.backoff_db / 20))
        self._converter = UpConverter(numerology, rate_hz, settings.radio.offset_hz)
        self._fading = None
        if fades:
            rng = np.random.default_rng(settings.run.seed)
            self._fading = Fading(
                settings.channel, numerology.sample_rate_hz, settings.carrier_hz, rng
            )

    @property
    def paths(self) -> Paths | None:
        return self._fading.paths if self._fading else None

    def samples(self, frame: Frame) -> Samples:
        samples = frame.samples * self._gain
        if self._fading:
            faded = self._fading.push(samples, new_frame=True)
            samples = np.concatenate([faded, self._fading.flush()])
        return self._converter.burst(samples)
