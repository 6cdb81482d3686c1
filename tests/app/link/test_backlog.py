import numpy as np
import pytest

from a2fdm.app import Settings
from a2fdm.app.link.listener import Listener
from a2fdm.app.link.receiving.backlog import Backlog
from a2fdm.app.link.receiving.decoder import Decoder
from a2fdm.dsp import Gap
from a2fdm.hw.radio import Chunk
from support.air import RATE_HZ, frames


def test_a_decoder_that_falls_behind_skips_whole_frames_and_says_so():
    backlog, stream = Backlog(may_skip=True), np.concatenate(frames(160))
    results = []
    with Decoder(Settings(), RATE_HZ, 0, Listener()) as decoder:
        for position in range(0, len(stream), 50_000):
            backlog.put(Chunk(stream[position : position + 50_000]), position)
            if position < 100_000:
                results += decoder.push(*backlog.get())
        backlog.close()
        while item := backlog.get():
            results += decoder.push(*item)
        results += decoder.flush()
        report = decoder.report()
    assert report.frames_skipped > 100
    assert (report.frames + report.frames_skipped, report.frames_lost) == (160, 0)
    assert (report.bit_errors, report.dropped_samples) == (0, 0)
    assert all(each.start_sample == each.sequence * 30672 for each in results)


@pytest.mark.parametrize(
    ("parts", "lost", "skipped"),
    [
        ("..45s", 4, 4),
        ("s45..", 4, 4),
        ("s45s", 0, 8),
        ("4s5", 8, 0),
        ("2s5", 6, 2),
        ("s", 0, 10),
    ],
)
def test_frames_skipped_before_the_first_or_after_the_last_are_not_lost(parts, lost, skipped):
    """Of ten frames sent, a digit is one that arrives, "s" a skip and "." silence."""
    with Decoder(Settings(), RATE_HZ, 0, Listener()) as decoder:
        for part in parts:
            samples = frames(1, first=int(part))[0] if part.isdigit() else np.zeros(99, "F")
            decoder.push(Chunk(samples, Gap("skipped") if part == "s" else None), 0)
        decoder.flush()
        report = decoder.report(frames_sent=10)
    assert (report.frames_lost, report.frames_skipped) == (lost, skipped)
    assert any("fell behind" in each for each in report.warnings) == bool(skipped)
