import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf

from a2fdm.dsp.settings import WAVEFORMS
from support.commands import PROGRAM, counts

CLEAN = "link --channel awgn --snr 30 --json"


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_every_waveform_is_clean_in_awgn(a2fdm, waveform):
    report = a2fdm(f"{CLEAN} --frames 20 --waveform {waveform}").json
    assert counts(report) == {"frames": 20, "frames_lost": 0, "bits": 409_600, "bit_errors": 0}
    assert report["snr_db"] == pytest.approx(30, abs=0.3)
    assert report["evm_db"] == pytest.approx(-30, abs=0.3)


def test_the_papers_channel_gives_the_papers_ber(a2fdm):
    report = a2fdm("link --channel paper --snr 15 --json").json
    assert report["frames"] == 200
    # 2.0e-3 with a known channel. Over 200 draws, the standard error is 12% of that.
    assert 1.4e-3 < report["ber"] < 2.9e-3


@pytest.mark.parametrize(
    "options",
    [
        "--snr 12 --ppm 30 --gap 1ms",
        "--snr 15 --adc-bits 12 --drop-rate 0.3 --seed 3",
        "--snr 0 --paths 1",
        "--snr 9 --preset narrow --code 2/3 --detector iterative --offset 300k",
    ],
)
def test_a_recording_validates_and_replays_to_the_same_counts(a2fdm, options):
    live = a2fdm(f"link --frames 12 --json --record take.sigmf-meta {options}").json
    assert live["frames"] + live["frames_lost"] == 12
    assert live["raw_bit_errors"] > 0
    for threads in (1, 3):
        again = a2fdm(f"replay take --json --threads {threads}").json
        assert counts(again) == counts(live)
        assert [again[name] for name in ("evm_db", "samples", "dropped_samples")] == [
            live[name] for name in ("evm_db", "samples", "dropped_samples")
        ]
    recording = sigmf.fromfile("take.sigmf-meta")
    recording.validate()
    assert len(recording.get_annotations()) == live["frames"]


def test_a_seed_fixes_the_run(a2fdm):
    first, again, other = (a2fdm(f"link --frames 4 --json --seed {n}").json for n in (1, 1, 2))
    assert first["evm_db"] == again["evm_db"] != other["evm_db"]


def test_the_frame_log_holds_the_users_own_paths(a2fdm):
    a2fdm("link --frames 3 --cfo 5k --frame-log f.jsonl --path-list 0:300:0,1.3us:-900:-4")
    lines = [json.loads(line) for line in Path("f.jsonl").read_text().splitlines()]
    assert [line["sequence"] for line in lines] == [0, 1, 2]
    assert np.diff([line["start_sample"] for line in lines]) == pytest.approx(30672, abs=1)
    for line in lines:
        first, second = line["taps"][:2]
        assert second["delay_s"] - first["delay_s"] == pytest.approx(1.3e-6, abs=5e-9)
        assert second["power_db"] - first["power_db"] == pytest.approx(-4, abs=0.3)
        shifts_hz = [line["cfo_hz"] + tap["doppler_hz"] for tap in (first, second)]
        assert shifts_hz == pytest.approx([5300, 4100], abs=20)


@pytest.mark.parametrize("options", ["--offset 6M", "--active 64", "--backoff 20", "--ppm -50"])
def test_snr_is_es_over_n0_whatever_else_is_set(a2fdm, options):
    report = a2fdm(f"link --channel awgn --snr 12 --frames 6 --json {options}").json
    assert [report["snr_db"], report["evm_db"]] == pytest.approx([12, -12], abs=0.3)


def test_a_code_shows_the_ber_before_and_after_and_the_goodput(a2fdm):
    report = a2fdm("link --channel awgn --snr 4 --code 1/2 --frames 20 --json").json
    assert report["raw_ber"] == pytest.approx(0.0565, rel=0.05)
    assert (report["bit_errors"], report["fer"], report["bits"]) == (0, 0, 20 * 1276 * 8)
    assert report["goodput_bps"] == pytest.approx(1276 * 8 / 1.997e-3, rel=0.03)


def test_compare_shows_afdm_losing_its_diversity_under_a_bad_c1(a2fdm):
    found = a2fdm("link --snr 15 --c1 1 --compare afdm --frames 60 --json").json["waveforms"]
    assert found["AFDM"]["ber"] == pytest.approx(1.5e-2, rel=0.3)
    assert found["IA²FDM μ=2"]["ber"] < 4e-3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--path-list 0:0:0,9us:0:-5", "delay spread"),
        ("--speed 1500", "Doppler"),
        ("--adc-bits 12 --rx-gain 10", "clips"),
        ("--backoff 1", "raise --backoff"),
        ("--ppm 150 --channel awgn", "check the sample rate"),
        ("--snr -20", "No frame was found"),
    ],
)
def test_the_report_says_what_is_wrong(a2fdm, options, words):
    outcome = a2fdm(f"link --frames 5 --json {options}")
    assert words in " ".join(outcome.json["warnings"])
    assert words in outcome.err


def test_no_frames_gives_nulls(a2fdm):
    report = a2fdm("rx --seconds 0.2 --json").json
    assert (report["frames"], report["ber"], report["snr_db"]) == (0, None, None)


def test_a_150_kb_file_arrives_in_one_pass(a2fdm, rng):
    Path("in.bin").write_bytes(rng.bytes(150_000))
    pieces = -(-150_000 // (1276 - 24))
    options = f"--code 1/2 --snr 14 --ppm 30 --frames {pieces} --send in.bin --save out.bin"
    assert a2fdm(f"link {options}").code == 0
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()


def test_a_file_with_holes_is_not_written(a2fdm, rng):
    Path("in.bin").write_bytes(rng.bytes(10_000))
    outcome = a2fdm(f"{CLEAN} --frames 2 --send in.bin --save out.bin")
    assert outcome.code == 1
    assert "4,936 of 10,000 bytes are missing (5064–9999)" in outcome.err
    assert not Path("out.bin").exists()


@pytest.mark.parametrize("text", ["", "Grüße, μ = 2\n" * 400])
def test_text_goes_through_a_file_once(a2fdm, text):
    written = a2fdm("tx --out t --json --send-text", text).json
    assert written["frames"] == max(1, -(-len(text.encode()) // 2532))
    assert a2fdm("replay t --save got.txt").code == 0
    assert Path("got.txt").read_text("utf-8") == text


def test_a_file_that_arrives_replaces_no_other_unasked(a2fdm):
    Path("out.txt").write_text("mine")
    for _ in range(2):
        assert a2fdm(f"{CLEAN} --send-text new --save out.txt --frame-log f").code == 0
    assert {path.name: path.read_text() for path in Path().glob("*.txt")} == {
        "out.txt": "mine",
        "out-1.txt": "new",
    }
    a2fdm(f"{CLEAN} --send-text new --save out.txt --force")
    assert Path("out.txt").read_text() == "new"


def test_tx_writes_clean_annotated_frames(a2fdm):
    a2fdm("tx --out clean.sigmf-meta --frames 3")
    recording = sigmf.fromfile("clean.sigmf-meta")
    spans = [(a["core:sample_start"], a["core:sample_count"]) for a in recording.get_annotations()]
    assert spans == [(0, 30672), (30672, 30672), (61344, 30672)]
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert 10 * np.log10(np.var(recording.read_samples())) == pytest.approx(-12, abs=0.1)
    assert a2fdm("replay clean --json").json["evm_db"] < -50


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("link --mu 3", "mu"),
        ("link --snr nan", "--snr"),
        ("link --c1 inf", "--c1"),
        ("link --seconds nan", "--seconds"),
        ("link --frames 0", "--frames"),
        ("link --frames x", "--frames"),
        ("link --waveform gfdm", "--waveform"),
        ("link --active 300", "--active"),
        ("link --radio pluto", "--radio"),
        ("link --channel custom", "--path-list"),
        ("link --offset 99M --preset narrow", "--offset"),
        ("link --config nowhere.toml", "nowhere.toml"),
        ("link --config typo.toml", "modulatoin"),
        ("link --send nowhere", "nowhere"),
        ("link --frame-log typo.toml", "--force"),
        ("link --record no/such/folder", "folder"),
        ("link --snrr 3", "--snrr"),
        ("link --save x", "--send"),
        ("gui --screenshot typo.toml", "--force"),
        ("gui --rate 1M", "--rate"),
        pytest.param("link --frame-log " + "x" * 300, "too long", id="a long name"),
        ("tx", "--out"),
        ("tx --out x.wav", "x.sigmf-meta"),
        ("link --record x.cf32", "x.sigmf-meta"),
        ("rx", "--radio"),
        ("replay nowhere.cf32", "nowhere.cf32"),
    ],
)
def test_a_wrong_setting_gets_one_line_and_exit_2(a2fdm, line, named):
    Path("typo.toml").write_text('modulatoin = "4qam"')
    outcome = a2fdm(line)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert named in outcome.err


def test_tx_on_the_simulator_says_that_nothing_hears_it(a2fdm):
    outcome = a2fdm("tx --frames 2 --json")
    assert outcome.json["frames"] == 2
    assert "--radio or --out" in outcome.err


@pytest.mark.parametrize("option", ["--channel eva", "--snr 3", "--ppm 20"])
def test_tx_says_what_it_leaves_out_of_a_file(a2fdm, option):
    assert "clean samples" in a2fdm(f"tx --out t --frames 1 {option}").err


def test_a_reader_that_has_left_gets_no_complaint(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        outcome = subprocess.run([*PROGRAM, "--version"], stdout=pipe, stderr=subprocess.PIPE)
    assert (outcome.returncode, outcome.stderr) == (1, b"")


def test_a_recording_is_never_overwritten_unasked(a2fdm):
    a2fdm("link --frames 1 --record take")
    before = Path("take.sigmf-data").read_bytes()
    assert a2fdm("link --frames 2 --record take").code == 2
    assert Path("take.sigmf-data").read_bytes() == before
    assert a2fdm("link --frames 2 --record take --force").code == 0
    assert Path("take.sigmf-data").stat().st_size > len(before)


def test_flags_override_the_file_which_overrides_the_preset(a2fdm):
    Path("s.toml").write_text('preset = "pluto"\nsample_rate = "1 MHz"\nmu = 8\nsnr = 25\n')
    report = a2fdm("link --frames 1 --json --config s.toml --mu 4").json
    assert (report["sample_rate"], list(report["waveforms"])) == (1e6, ["IA²FDM μ=4"])


def test_with_no_display_the_bare_command_reports_in_the_terminal(a2fdm, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    outcome = a2fdm("")
    assert (outcome.code, "no display" in outcome.err, "BER" in outcome.out) == (0, True, True)


def test_a_setting_that_the_channel_ignores_is_named(a2fdm):
    assert "no use for --delay-spread" in a2fdm("link --frames 1 --delay-spread 1us").err
    assert "no use" not in a2fdm("link --frames 1 --delay-spread 100ns --channel tdl-a").err
