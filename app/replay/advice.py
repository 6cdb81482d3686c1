"""When a recording yields no frame: try the likely mistakes, and name the flag that mends it."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...dsp.analysis.measure import power_spectrum
from ...dsp.errors import A2fdmError
from ...hw.capture import Capture, open_capture
from ...hw.settings import FileSettings
from ..settings import PRESETS
from .player import Player, settings_of

_FRAMES_TRIED = 12
_FRAME_SAMPLES = 2**15
_MOST_SAMPLES = 2**22
_BINS = 512


class _Remedy(NamedTuple):
    flags: str
    file: dict[str, Any]
    settings: dict[str, Any]


def suggest_flags(
    path: Path, file: FileSettings, changes: Mapping[str, Any], near: int
) -> str | None:
    """The flags with which frames appear, searching a short stretch from the sample `near`."""
    with open_capture(path, file) as capture:
        share, remedies = near / capture.samples, list(_remedies(capture, file, changes, near))
    for swap in (False, True):
        for remedy in remedies if swap else remedies[1:]:
            mended = dataclasses.replace(file, **remedy.file, swap_iq=file.swap_iq != swap)
            flags = remedy.flags
            if swap:
                flags += " without --swap-iq" if file.swap_iq else " --swap-iq"
                if "offset_hz" in remedy.file:
                    mended = dataclasses.replace(mended, offset_hz=-remedy.file["offset_hz"])
                    flags = flags.replace(remedy.flags, f"--offset {mended.offset_hz:.0f}")
            if _finds_frames(path, mended, {**changes, **remedy.settings}, share):
                return flags.strip()
    return None


def _remedies(
    capture: Capture, file: FileSettings, changes: Mapping[str, Any], near: int
) -> Iterator[_Remedy]:
    """The first is to change nothing."""
    yield _Remedy("", {}, {})
    numerology = settings_of(capture.segments[0], changes).numerology
    for name, preset in PRESETS.items():
        if preset.numerology != numerology:
            yield _Remedy(f"--preset {name}", {}, {"preset": name})
    if capture.sample_rate_hz != numerology.sample_rate_hz:
        rate_hz = numerology.sample_rate_hz
        yield _Remedy(f"--rate {rate_hz:.0f}", {"rate_hz": rate_hz}, {})
    if (offset_hz := _centre_of_signal(capture, near, numerology.bandwidth_hz)) is not None:
        yield _Remedy(f"--offset {offset_hz:.0f}", {"offset_hz": offset_hz}, {})
    if "metadata" not in capture.origins["datatype"]:
        for format in ("cf32", "cs16", "cs8", "cu8"):
            yield _Remedy(f"--format {format}", {"format": format}, {})


def _centre_of_signal(capture: Capture, near: int, bandwidth_hz: float) -> float | None:
    """The middle of the band of the signal's width that holds the most power."""
    samples = next(capture.chunks(near)).samples
    width = round(_BINS * bandwidth_hz / capture.sample_rate_hz)
    if len(samples) < _BINS or not 2 <= width < _BINS:
        return None
    with np.errstate(all="ignore"):
        usable = np.where(np.abs(samples) < 1e12, samples, 0)
        # Amplitudes and a rounded window, so that one strong tone or a notch moves it little.
        held = np.convolve(np.sqrt(power_spectrum(usable, _BINS)), np.hanning(width) ** 0.3, "same")
    return round((int(held.argmax()) / _BINS - 0.5) * capture.sample_rate_hz, -3)


def _finds_frames(path: Path, file: FileSettings, changes: Mapping[str, Any], share: float) -> bool:
    try:
        with open_capture(path, file) as capture:
            rate_hz = settings_of(capture.segments[0], changes).numerology.sample_rate_hz
            frame = _FRAME_SAMPLES * capture.sample_rate_hz / rate_hz
            start = max(0, int(share * capture.samples - frame))
            stop = start + min(_FRAMES_TRIED * frame, _MOST_SAMPLES)
            with Player(capture, {**changes, "threads": 1}, start=start, frames=1) as player:
                for results in player.steps():
                    if results or player.position > stop:
                        return bool(results)
    except A2fdmError:
        pass
    return False
