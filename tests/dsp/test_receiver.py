"""The receiver as a stream: what it finds, and what it survives."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from a2fdm.dsp import Gap, Numerology, Receiver, Transmitter
from a2fdm.dsp.frame.header import Header
from a2fdm.dsp.frame.transmitter import build_frame
from a2fdm.dsp.settings import WAVEFORMS
from a2fdm.hw import FileSettings, open_capture
from support.air import crystal, frames, gaussian, multipath, noisy, receive, summary, with_gaps

RECORDINGS = Path(__file__).parents[3] / "shared" / "recordings"
PATHS = [(3.3, 200, 0.8), (9.6, -300, 0.5j), (21, 50, -0.3)]


def clean(*sequences):
    return [(sequence, 0) for sequence in sequences]


@pytest.fixture(scope="module")
def stream():
    rng = np.random.default_rng(1)
    bursts = [multipath(burst, PATHS) for burst in frames(5, blocks=12)]
    return noisy(rng, crystal(with_gaps(rng, bursts), 20), 10).astype(np.complex64)


def everything(results):
    return [(each.start_sample, each.taps, each.symbols.tobytes()) for each in results]


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 75_000), max_size=30))
def test_results_do_not_depend_on_how_the_stream_is_cut(stream, cuts):
    receiver = Receiver()
    results = [each for piece in np.split(stream, sorted(cuts)) for each in receiver.push(piece)]
    assert everything(results + receiver.flush()) == everything(receive(stream))


def test_results_do_not_depend_on_threads_or_on_tiny_pushes(stream):
    expected = everything(receive(stream))
    assert len(expected) == 5
    with ThreadPoolExecutor(3) as pool:
        receiver = Receiver(executor=pool)
        pieces = np.array_split(stream, len(stream) // 13)
        results = [each for piece in pieces for each in receiver.push(piece)]
        assert everything(results + receiver.flush()) == expected


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_results_do_not_depend_on_scale(stream, scale):
    assert summary(receive(stream * scale)) == summary(receive(stream))


def test_it_follows_a_transmitter_whose_settings_change():
    changes = [{"waveform": name, "mu": 8, "c1": 0.0377, "c2": 1.3} for name in WAVEFORMS] + [
        {"modulation": "bpsk", "mu": 1, "c1": 0, "blocks": 1},
        {"modulation": "64qam", "code": "3/4", "blocks": 255},
        {"sub_blocks": (128, 32, 64, 32), "active": 150, "pilots": 2},
        {"waveform": "ocdm", "active": 1},
    ]
    bursts = [frames(1, first=index, **each)[0] for index, each in enumerate(changes)]
    results = receive(np.concatenate(bursts))
    assert summary(results) == clean(*range(len(changes)))
    assert [each.start_sample for each in results] == [0, *np.cumsum([len(b) for b in bursts])[:-1]]
    assert max(each.evm_db for each in results) < -40
    assert not any(each.warnings for each in results)


@pytest.mark.parametrize(
    "numerology",
    [
        Numerology(n=64, prefix=8),
        Numerology(n=240, prefix=37, roll_off=0.6),
        Numerology(n=512, prefix=100, roll_off=0.15),
        Numerology(n=4096, prefix=256),
        Numerology(sample_rate_hz=1.024e6),
    ],
    ids=str,
)
def test_other_numerologies_work(numerology, rng):
    bursts = [multipath(burst, [(0.3, 0, 1), (2, 0, 0.3j)]) for burst in frames(2, numerology)]
    samples = noisy(rng, crystal(with_gaps(rng, bursts), 30), 25)
    assert summary(receive(samples, numerology)) == clean(0, 1)


def test_a_frame_for_another_block_size_is_not_mistaken():
    assert receive(frames(1, Numerology(n=128))[0]) == []


@pytest.mark.parametrize("kept", [200, 700, 1500, 2600, 3000, 15_000, 30_000])
def test_the_frame_after_a_cut_one_decodes(kept, rng):
    first, second = frames(2)
    results = receive(noisy(rng, np.concatenate([3 * first[:kept], second]), 25))
    assert summary(results) == clean(1)


@pytest.mark.parametrize("filler", [0, np.nan, np.inf, complex(-np.inf, np.nan), 1e38, 1e6])
def test_the_frame_after_bad_samples_decodes(filler, rng):
    samples = noisy(rng, np.concatenate(frames(3)), 25)
    samples[40_000:61_300] = filler
    results = receive(samples)
    assert (summary(results)[0], summary(results)[-1]) == ((0, 0), (2, 0))
    assert np.isfinite([(each.evm_db, each.snr_db, each.cfo_hz) for each in results]).all()


@pytest.mark.parametrize("step_db", [-60, -20, 20, 60])
def test_frames_on_either_side_of_a_gain_step_decode(step_db, rng):
    samples = noisy(rng, np.concatenate(frames(4)), 25)
    samples[len(samples) // 2 :] *= 10 ** (step_db / 20)
    assert summary(receive(samples)) == clean(0, 1, 2, 3)


def test_strong_dc_does_no_harm(rng):
    samples = noisy(rng, crystal(np.pad(np.concatenate(frames(2)), 3000), 20), 25) + 10 - 7j
    assert summary(receive(samples)) == clean(0, 1)


def test_a_frame_that_the_stream_ends_in_is_not_reported():
    assert summary(receive(np.concatenate(frames(2))[:-500])) == clean(0)


def missing(results):
    return [(each.sequence, each.lost_before, each.skipped_before) for each in results]


def test_lost_frames_are_counted_also_across_a_restart():
    bursts = frames(8, blocks=1)
    results = receive(np.concatenate([bursts[index] for index in (2, 3, 6, 1, 2)]))
    assert missing(results) == [(2, 0, 0), (3, 0, 0), (6, 2, 0), (1, 1, 0), (2, 0, 0)]


def test_lost_frames_are_counted_round_a_cyclic_buffer():
    headers = [Header(Transmitter().format, sequence, 0, cycle=8) for sequence in (6, 1, 2)]
    results = receive(np.concatenate([build_frame(header).samples for header in headers]))
    assert missing(results) == [(6, 0, 0), (1, 2, 0), (2, 0, 0)]


@pytest.mark.parametrize(
    ("cause", "lost", "skipped"), [("dropped", 3, 0), ("skipped", 0, 3), ("snapshot", 0, 0)]
)
def test_a_gap_decides_how_missing_frames_count(cause, lost, skipped):
    bursts, receiver = frames(5), Receiver()
    results = receiver.push(np.concatenate([bursts[0], bursts[1][:9000]]))
    results += receiver.flush(Gap(cause))
    results += receiver.push(np.concatenate([bursts[3][9000:], bursts[4]])) + receiver.flush()
    assert missing(results) == [(0, 0, 0), (4, lost, skipped)]
    assert summary(results) == clean(0, 4)


def test_nothing_is_found_in_noise_tones_dc_or_chirps(rng):
    index = np.arange(400_000)
    sweep = np.exp(1j * np.pi * (index % 608 - 304) ** 2 / 1024)
    signals = [gaussian(rng, 2_000_000), np.ones(len(index)), np.zeros(len(index)), sweep]
    signals += [np.exp(2j * np.pi * cycles * index) for cycles in (0.001, 0.125, -0.3)]
    signals += [np.where(index // 1216 % 2, sweep, sweep.conj()), frames(1)[0].conj()]
    assert receive(np.concatenate(signals)) == []


@pytest.mark.skipif(not RECORDINGS.exists(), reason="the off-air recordings are not here")
@pytest.mark.parametrize(
    ("pattern", "format"), [("dot11n*", "cs16"), ("modes1.bin", "cu8"), ("*.wav", None)]
)
def test_nothing_is_found_in_other_peoples_recordings(pattern, format):
    (path,) = RECORDINGS.glob(pattern)
    with open_capture(path, FileSettings(format=format, rate_hz=15.36e6)) as capture:
        samples = np.concatenate([chunk.samples for chunk in capture.chunks()])
    assert len(samples) > 100_000
    assert receive(samples) == []
