import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.signal

from a2fdm.app import read_frames
from a2fdm.dsp import SettingError
from support.air import frames, noisy
from support.commands import counts

CAPTURES = Path(__file__).parents[3] / "captures"
THREE_CLEAN = {"frames": 3, "frames_lost": 0, "bits": 3 * 8 * 512, "bit_errors": 0}


@pytest.fixture
def signal(rng):
    return 0.2 * noisy(rng, np.pad(np.concatenate(frames(3, blocks=8)), 500), 25)


def pairs(samples):
    return np.stack([samples.real, samples.imag], axis=1)


def shifted(samples, cycles_per_sample):
    return samples * np.exp(2j * np.pi * cycles_per_sample * np.arange(len(samples)))


WRITERS = {
    "Mesure à côté.CF32": lambda path, x: x.astype("<c8").tofile(path),
    "a.cs16": lambda path, x: (pairs(x) * 2048).astype("<i2").tofile(path),
    "a.cu8": lambda path, x: (pairs(x) * 127 + 128).astype("u1").tofile(path),
    "cut.cfile": lambda path, x: Path(path).write_bytes(x.astype("<c8").tobytes()[:-3]),
    "a.npy": np.save,
    "a.mat": lambda path, x: scipy.io.savemat(path, {"rx": x}),
    "a.csv": lambda path, x: np.savetxt(path, pairs(x), delimiter=",", header="I,Q", comments=""),
    "a.wav": lambda path, x: scipy.io.wavfile.write(path, 15_360_000, pairs(x).astype("f4")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_decodes_to_the_same_bits(a2fdm, signal, name):
    WRITERS[name](name, signal)
    assert counts(a2fdm("replay --rate 15.36M --json", name).json) == THREE_CLEAN


@pytest.mark.parametrize(
    ("up", "down", "offset_hz"), [(125, 96, 0), (125, 192, 0), (4, 1, -17e6), (1, 1, 1.5e6)]
)
@pytest.mark.parametrize("swap", [False, True])
def test_another_rate_centre_or_mirror_decodes(a2fdm, signal, up, down, offset_hz, swap):
    rate_hz = 15.36e6 * up / down
    moved = scipy.signal.resample(signal, len(signal) * up // down)
    moved = shifted(moved, offset_hz / rate_hz) + 0.05
    (1j * moved.conj() if swap else moved).astype("<c8").tofile("a.cf32")
    options = f"--rate {rate_hz} --offset {offset_hz} {'--swap-iq' * swap}"
    report = a2fdm(f"replay a.cf32 --json --frame-log f {options}").json
    assert counts(report) == THREE_CLEAN
    assert report["evm_db"] < -23
    first = json.loads(Path("f").read_text().splitlines()[0])
    assert first["start_sample"] == pytest.approx(500 * up / down, abs=up / down + 1)


@pytest.mark.parametrize(
    ("spoil", "options", "advice"),
    [
        (np.conj, "--rate 15.36M", "Try --swap-iq"),
        (np.copy, "--rate 15.36M --swap-iq", "Try without --swap-iq"),
        (np.copy, "--rate 2.4M", "Try --preset pluto"),
        (np.conj, "--rate 1.024M", "Try --preset narrow --swap-iq"),
        (np.copy, "--rate 20M", "Try --rate 15360000"),
        (np.copy, "--rate 15.36M --format cs16", "Try --format cf32"),
        (lambda x: shifted(x, 0.15), "--rate 15.36M", "Try --offset 2"),
        (lambda x: x[::-1] ** 3, "--rate 15.36M", "None appears"),
    ],
)
def test_with_no_frames_it_names_the_flag_that_helps(a2fdm, signal, spoil, options, advice):
    spoil(signal).astype("<c8").tofile("a.cf32")
    outcome = a2fdm(f"replay a.cf32 --json {options}")
    assert outcome.json["frames"] == 0
    assert advice in outcome.err


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("replay a.cf32", "--rate"),
        ("info a.raw --rate 1M", "--format"),
        ("replay a.cf32 --rate 1k", "64"),
    ],
)
def test_what_is_unknown_or_absurd_is_never_guessed(a2fdm, signal, line, flag):
    for name in ("a.cf32", "a.raw"):
        signal.astype("<c8").tofile(name)
    outcome = a2fdm(line)
    assert outcome.code == 2
    assert flag in outcome.err


def test_info_gives_the_facts(a2fdm):
    np.full(1000, 0.1, "<c8").tofile("gqrx_20260101_120000_433920000_2000000_fc.raw")
    facts = a2fdm("info gqrx_20260101_120000_433920000_2000000_fc.raw --json").json
    names = ("samples", "sample_rate", "carrier_hz", "datatype", "power_dbfs")
    assert [facts[name] for name in names] == [1000, 2e6, 433.92e6, "cf32_le", pytest.approx(-20)]


def test_a_replay_can_use_another_detector(a2fdm):
    live = a2fdm("link --snr 12 --frames 8 --record take --json").json
    assert a2fdm("replay take --detector iterative --json").json["ber"] < live["ber"] / 3


def test_read_frames_takes_the_flags_of_replay_and_refuses_the_rest(a2fdm, signal):
    np.save("a.npy", signal * np.exp(2j * np.pi * 2e6 / 15.36e6 * np.arange(len(signal))))
    frames = list(read_frames("a.npy", rate=15.36e6, offset=2e6, max_doppler=500))
    assert [frame.bit_errors for frame in frames] == [0, 0, 0]
    first = frames[0]
    assert (first.waveform.label, first.modulation.name, first.code) == (
        "IA²FDM μ=2",
        "4qam",
        "none",
    )
    with pytest.raises(SettingError, match="snr_db has no bearing on a recording"):
        next(read_frames("a.npy", rate_hz=15.36e6, snr_db=3))


def test_exports_name_each_frames_warnings(a2fdm):
    a2fdm("link --frames 2 --path-list 0:0:0,0.4us:9k:-6 --record take")
    assert a2fdm("replay take --export e.npz").code == a2fdm("replay take --export e.csv").code == 0
    rows = csv.DictReader(Path("e.csv").read_text().splitlines())
    assert (
        [row["warnings"] for row in rows] == list(np.load("e.npz")["warnings"]) == ["doppler"] * 2
    )


def test_the_three_exports_hold_the_frames(a2fdm, signal):
    np.save("a.npy", signal)
    results = list(read_frames("a.npy", rate_hz=15.36e6))
    symbols = np.concatenate([result.symbols.ravel() for result in results])
    for name in ("e.npz", "e.mat", "e.csv"):
        assert a2fdm(f"replay a.npy --rate 15.36M --export {name}").code == 0
    for arrays in (np.load("e.npz"), scipy.io.loadmat("e.mat", squeeze_me=True)):
        assert np.array_equal(arrays["symbols"], symbols)
        assert list(arrays["sequence"]) == [0, 1, 2]
        assert list(np.bincount(arrays["tap_frame"])) == [len(each.taps) for each in results]
    table = np.loadtxt("e-symbols.csv", delimiter=",", skiprows=1)
    assert table[:, 3] + 1j * table[:, 4] == pytest.approx(symbols, abs=1e-5)
    rows = list(csv.DictReader(Path("e.csv").read_text().splitlines()))
    assert [float(row["snr_db"]) for row in rows] == pytest.approx([25] * 3, abs=1)
    assert a2fdm("replay a.npy --rate 15.36M --export e.csv").code == 2


@pytest.mark.parametrize(
    ("name", "bits"),
    [("clean", 2 * 20480), ("multipath", 8 * 20480), ("fast-doppler", 4 * 20480), ("message", 0)],
)
def test_the_example_captures_of_format_version_1_keep_opening(a2fdm, name, bits):
    meta = json.loads((CAPTURES / f"{name}.sigmf-meta").read_text())
    report = a2fdm("replay --json", CAPTURES / name).json
    assert meta["global"]["a2fdm:format_version"] == 1
    assert (report["frames"], report["bits"]) == (len(meta["annotations"]), bits)
    assert report["bit_errors"] <= 1e-3 * bits


def test_the_example_message_keeps_its_text(a2fdm):
    assert a2fdm("replay --save m.txt", CAPTURES / "message").code == 0
    assert Path("m.txt").read_text("utf-8") == "Hello from A²FDM."


@pytest.mark.parametrize("name", ["e.npz", "e.csv"])
def test_a_refused_command_touches_no_output(a2fdm, name):
    earlier = '{"sequence": 7}\n'
    Path("log").write_text(earlier)
    line = f"replay --export {name} --frame-log log"
    assert a2fdm(f"{line} --offset 99M", CAPTURES / "clean").code == 2
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"log": earlier}
    assert a2fdm(line, CAPTURES / "clean").code == 0


def test_a_run_with_no_frame_leaves_no_earlier_log_behind(a2fdm):
    Path("log").write_text('{"sequence": 7}\n')
    assert a2fdm("link --frames 1 --snr -30 --frame-log log").code == 0
    assert Path("log").read_text() == ""
