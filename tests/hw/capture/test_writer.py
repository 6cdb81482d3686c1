import json
import subprocess
import sys
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import sigmf

from a2fdm.dsp.errors import SettingError
from a2fdm.dsp.stream import Gap
from a2fdm.hw.capture import CaptureWriter, RecordingError, limits, open_capture
from a2fdm.hw.capture.sigmf import metafile
from a2fdm.hw.radio import Chunk, RadioInfo

RADIO = RadioInfo(name="Pluto é", sample_rate_hz=4e6, centre_hz=2.45e9, rx_gain_db=30)
SETTINGS = {"waveform": {"mu": 2, "sizes": [64, 192]}, "seed": None}


def valid_metadata(path):
    document = json.loads(path.read_text(), parse_constant=pytest.fail)
    sigmf.validate.validate(document)
    return document


def layout(path):
    with open_capture(path) as capture:
        return [(len(chunk.samples), chunk.gap) for chunk in capture.chunks()]


def mark(writer, start, **fields):
    writer.annotate(start, 10, "frame", bandwidth_hz=1e6, fields=fields)


def test_the_sigmf_package_reads_what_we_write(tmp_path, signal):
    with CaptureWriter(tmp_path / "take", RADIO, SETTINGS, offset_hz=1e5) as writer:
        writer.write(Chunk(signal))
        mark(writer, 20, sequence=np.int64(3), snr_db=float("nan"))
    assert np.array_equal(sigmf.fromfile(writer.path).read_samples(), signal)
    document = valid_metadata(writer.path)
    assert document["global"] == {
        "core:datatype": "cf32_le",
        "core:sample_rate": 4e6,
        "core:version": "1.2.0",
        "core:recorder": "a2fdm",
        "core:hw": "Pluto é",
        "core:extensions": [{"name": "a2fdm", "version": "1.0.0", "optional": True}],
        "a2fdm:format_version": 1,
        "a2fdm:finished": True,
        "a2fdm:adc_bits": None,
        "a2fdm:radio": "Pluto é",
        "a2fdm:tx_gain_db": None,
        "a2fdm:rx_gain_db": 30,
        "a2fdm:offset_hz": 1e5,
        "a2fdm:settings": SETTINGS,
    }
    assert document["annotations"] == [
        {
            "core:sample_start": 20,
            "core:sample_count": 10,
            "core:label": "frame",
            "core:freq_lower_edge": 2.4496e9,
            "core:freq_upper_edge": 2.4506e9,
            "a2fdm:frame": {"sequence": 3, "snr_db": None},
        }
    ]
    began = datetime.fromisoformat(document["captures"][0]["core:datetime"])
    assert abs(datetime.now(UTC) - began) < timedelta(minutes=5)
    assert writer.size_bytes == sum(path.stat().st_size for path in tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.b", "a.b.sigmf-meta", "a.b.sigmf-data"])
def test_we_read_what_we_write(tmp_path, signal, load, name):
    with CaptureWriter(tmp_path / name, RADIO, SETTINGS, offset_hz=1e5) as writer:
        writer.write(Chunk(signal))
        mark(writer, 20)
    capture, samples = load(tmp_path / name)
    assert writer.path == tmp_path / "a.b.sigmf-meta"
    assert np.array_equal(samples, signal)
    assert (capture.centre_hz, capture.offset_hz, capture.carrier_hz) == (2.45e9, 1e5, 2.4501e9)
    assert (capture.settings, capture.frame_starts, capture.notes) == (SETTINGS, (20,), ())
    assert load(writer.path, offset_hz=0)[0].offset_hz == 0


@pytest.mark.parametrize(("bits", "part"), [(8, "i1"), (12, "<i2"), (16, "<i2"), (24, "<i4")])
def test_integer_radios_are_stored_as_their_codes(tmp_path, rng, load, bits, part):
    full = 2 ** (bits - 1)
    codes = np.vstack([[-full, full - 1], rng.integers(-full, full, (200, 2))])
    signal = (codes @ [1, 1j] / full).astype(np.complex64)
    with CaptureWriter(tmp_path / "take", replace(RADIO, adc_bits=bits), {}) as writer:
        writer.write(Chunk(signal))
    assert np.array_equal(np.fromfile(tmp_path / "take.sigmf-data", part), codes.ravel())
    assert np.array_equal(load(writer.path)[1], signal)


def test_integers_saturate_and_never_wrap(tmp_path):
    with CaptureWriter(tmp_path / "take", replace(RADIO, adc_bits=16), {}) as writer:
        writer.write(Chunk(np.array([1 - 3j, complex(np.nan, np.inf)], np.complex64)))
    assert np.fromfile(tmp_path / "take.sigmf-data", "<i2").tolist() == [32767, -32768, 0, 32767]


def test_gaps_keep_their_cause_and_size(tmp_path, signal):
    gaps = [None, Gap("dropped", 70), Gap("snapshot"), Gap("skipped", 5), Gap("dropped")]
    with CaptureWriter(tmp_path / "take", RADIO, {}) as writer:
        for gap in gaps:
            writer.write(Chunk(signal, gap))
        writer.write(Chunk(signal[:0], Gap("dropped", 1)))
        writer.write(Chunk(signal, Gap("dropped", 2)))
        writer.write(Chunk(signal[:0], Gap("dropped", 4)))
    assert layout(writer.path) == [(300, gap) for gap in [*gaps, Gap("dropped", 3)]]
    indices = [each["core:global_index"] for each in valid_metadata(writer.path)["captures"]]
    assert indices == [0, 370, 670, 975, 1275, 1578]


@pytest.mark.parametrize("padding", [0, 10_000])
def test_a_retune_is_one_segment_and_moves_later_frames(tmp_path, signal, padding):
    changed = {"mu": 4, "note": "x" * padding}
    with CaptureWriter(tmp_path / "take", replace(RADIO, centre_hz=1), {}) as writer:
        writer.retune(RADIO, SETTINGS)
        mark(writer, 310)
        writer.write(Chunk(signal))
        writer.retune(replace(RADIO, centre_hz=915e6, rx_gain_db=10), changed, offset_hz=5e5)
        writer.write(Chunk(signal, Gap("retune")))
        mark(writer, 10)
        assert layout(writer.path) == [(300, None), (300, Gap("retune"))]
    document = valid_metadata(writer.path)
    assert [each["core:freq_lower_edge"] for each in document["annotations"]] == [2449.5e6, 915e6]
    assert document["captures"][1]["a2fdm:rx_gain_db"] == 10
    with open_capture(writer.path) as capture:
        found = [(each.centre_hz, each.offset_hz, each.settings) for each in capture.segments]
    assert found == [(2.45e9, 0, SETTINGS), (915e6, 5e5, changed)]


@pytest.mark.parametrize("change", [{"sample_rate_hz": 1e6}, {"adc_bits": 12}])
def test_a_retune_cannot_change_rate_or_type(tmp_path, signal, change):
    with CaptureWriter(tmp_path / "take", RADIO, {}) as writer:
        writer.write(Chunk(signal))
        with pytest.raises(RecordingError, match="new recording"):
            writer.retune(replace(RADIO, **change), {})
    assert layout(writer.path) == [(300, None)]


def test_closing_can_cut_the_recording(tmp_path, signal):
    with CaptureWriter(tmp_path / "take", RADIO, {}) as writer:
        writer.write(Chunk(signal))
        writer.write(Chunk(signal, Gap()))
        for start in (0, 196, 250, 900):
            mark(writer, start)
        writer.close(keep_samples=200)
    document = valid_metadata(writer.path)
    assert len(document["captures"]) == 1
    assert [each["core:sample_count"] for each in document["annotations"]] == [10, 4]
    assert (writer.samples, layout(writer.path)) == (200, [(200, None)])
    with pytest.raises(RecordingError, match="closed"):
        writer.write(Chunk(signal))


@pytest.mark.parametrize("existing", ["take.sigmf-meta", "take.sigmf-data"])
def test_only_force_overwrites(tmp_path, signal, existing):
    (tmp_path / existing).write_text("precious")
    with pytest.raises(SettingError, match="--force"):
        CaptureWriter(tmp_path / "take", RADIO, {})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {existing: "precious"}
    with CaptureWriter(tmp_path / "take", RADIO, {}, force=True) as writer:
        writer.write(Chunk(signal))
    assert layout(writer.path) == [(300, None)]


@pytest.mark.parametrize("name", ["absent/take", "x" * 300, ".."])
def test_an_impossible_place_is_a_setting_error(tmp_path, name):
    with pytest.raises(SettingError):
        CaptureWriter(tmp_path / name, RADIO, {})
    assert not list(tmp_path.iterdir())


def test_frames_from_another_thread_cost_linear_work(tmp_path, signal, monkeypatch):
    rewrites = []
    original = metafile._write_listing
    monkeypatch.setattr(
        metafile, "_write_listing", lambda *a, **k: rewrites.append(original(*a, **k))
    )
    starts = range(0, 30_000, 6)
    with CaptureWriter(tmp_path / "take", RADIO, {}) as writer:
        marker = threading.Thread(target=lambda: [mark(writer, start) for start in starts])
        marker.start()
        for _ in range(100):
            writer.write(Chunk(signal, Gap("snapshot")))
        marker.join()
        with open_capture(writer.path) as unfinished:
            assert unfinished.frame_starts == tuple(starts)
    assert len(rewrites) < 2 * np.log2(len(starts))


def test_metadata_stays_inside_the_readers_limit(tmp_path, signal, monkeypatch, load):
    monkeypatch.setattr(limits, "METADATA_BYTES", 40_000)
    with CaptureWriter(tmp_path / "take", RADIO, {}) as writer:
        writer.write(Chunk(signal))
        for start in range(300):
            mark(writer, start)
        with pytest.raises(RecordingError, match="no room for more gaps"):
            for _ in range(300):
                writer.write(Chunk(signal, Gap()))
    capture, _ = load(writer.path)
    assert capture.samples == writer.samples > 300
    assert f"{300 - len(capture.frame_starts)} frames have no annotation" in capture.notes[-1]


# Writes a ramp in snapshots of 100 samples until it is killed or its files may not grow.
ENDLESS_RECORDER = """
import itertools, resource, sys
import numpy as np
from a2fdm.dsp.stream import Gap
from a2fdm.hw.capture import CaptureWriter, RecordingError
from a2fdm.hw.radio import Chunk, RadioInfo

path, most_bytes, marks = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
try:
    with CaptureWriter(path, RadioInfo(name="", sample_rate_hz=1e6, centre_hz=0), {}) as writer:
        for start in itertools.count(0, 100):
            writer.write(Chunk(np.arange(start, start + 100) + 0j, Gap("snapshot")))
            for _ in range(marks):
                writer.annotate(start, 100, "frame", bandwidth_hz=1e5, fields={})
            if start == 20_000:
                print(writer.samples, flush=True)
except RecordingError as error:
    print(writer.samples, error)
"""


def start_recorder(path, most_bytes, marks):
    command = [sys.executable, "-c", ENDLESS_RECORDER, path, str(most_bytes), str(marks)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def assert_ramp_replays(path, at_least):
    valid_metadata(path)
    with open_capture(path) as capture:
        chunks = list(capture.chunks())
    assert capture.samples >= at_least
    assert np.array_equal(np.concatenate([c.samples for c in chunks]), np.arange(capture.samples))
    assert [each.start for each in capture.segments] == list(range(0, capture.samples, 100))
    assert {chunk.gap for chunk in chunks[1:]} == {Gap("snapshot")}
    assert "interrupted" in capture.notes[-1]
    return capture


def test_everything_replays_after_kill_9(tmp_path):
    with start_recorder(tmp_path / "take", 2**26, marks=1) as recorder:
        written = int(recorder.stdout.readline())
        recorder.kill()
    capture = assert_ramp_replays(tmp_path / "take.sigmf-meta", written)
    assert len(capture.frame_starts) >= len(capture.segments) - 1


@pytest.mark.parametrize("marks", [0, 10], ids=["in the data", "in the metadata"])
def test_everything_replays_after_the_disk_fills(tmp_path, marks):
    with start_recorder(tmp_path / "take", 60_003, marks) as recorder:
        written, message = recorder.stdout.read().split(maxsplit=1)
    assert "can be replayed" in message
    assert (int(written) == 60_003 // 8) == (marks == 0)
    assert_ramp_replays(tmp_path / "take.sigmf-meta", int(written))
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("ending", ["wav", "NPY", "mat", "csv", "cf32", "cu8", "iq", "sigmf"])
def test_a_name_of_another_format_is_refused_with_the_right_one(tmp_path, ending):
    with pytest.raises(SettingError, match=r"Name it take\.sigmf-meta"):
        CaptureWriter(tmp_path / f"take.{ending}", RADIO, SETTINGS)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "stem"), [("at2.45", "at2.45"), ("take.wav.sigmf-meta", "take.wav")]
)
def test_other_dots_in_a_name_are_kept(tmp_path, name, stem):
    CaptureWriter(tmp_path / name, RADIO, SETTINGS).close()
    assert {each.name for each in tmp_path.iterdir()} == {
        f"{stem}.sigmf-meta",
        f"{stem}.sigmf-data",
    }
