import numpy as np

from a2fdm.app import Settings
from a2fdm.app.link.listener import Listener
from a2fdm.app.link.receiving.backlog import Backlog
from a2fdm.app.link.receiving.decoder import Decoder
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
