"""Whole commands through the real radio libraries."""

import json
import signal
import threading
from pathlib import Path

import pytest

from support.commands import counts, start, wait_until

THIRTY_CLEAN = {"frames": 30, "frames_lost": 0, "bits": 30 * 20480, "bit_errors": 0}


def has_recorded(path, size):
    return lambda: Path(path).exists() and Path(path).stat().st_size > size


@pytest.mark.parametrize(("preset", "snapshots"), [("paper", True), ("pluto", False)])
def test_a_pluto_link_is_clean_and_replays_alike(a2fdm, start_pluto, preset, snapshots):
    pluto = start_pluto(snr_db=30, ppm=20)
    outcome = a2fdm(
        f"link --radio pluto:{pluto.uri} --preset {preset} --frames 30 --record r --json"
    )
    assert counts(outcome.json) == counts(a2fdm("replay r --json").json) == THIRTY_CLEAN
    assert outcome.json["cfo_hz"] == pytest.approx(20e-6 * 2.45e9, abs=20)
    assert ("snapshots" in outcome.err, "ISM" in outcome.err) == (snapshots, False)
    facts = a2fdm("info r --json").json
    assert (facts["datatype"], facts["carrier_hz"]) == ("ci16_le", 2.45e9)
    assert not pluto.transmitting


@pytest.mark.parametrize("options", ["", "--preset narrow --offset 400k"])
def test_a_soapy_link_is_clean(a2fdm, loopback, options):
    outcome = a2fdm(f"link --frames 30 --json {options} --radio", loopback.spec())
    assert counts(outcome.json) == THIRTY_CLEAN
    assert not loopback.transmitting


def test_two_radios_that_lack_the_presets_rate_are_resampled_for(a2fdm, loopback):
    sender = loopback.spec(serial=1, mode="half", rates="whole")
    receiver = loopback.spec(serial=2, mode="half", rates="whole")
    report = a2fdm(
        "link --preset pluto --frames 30 --json --radio", sender, "--rx-radio", receiver
    ).json
    assert (counts(report), report["sample_rate"]) == (THIRTY_CLEAN, 3e6)


def test_an_explicit_channel_puts_doppler_on_a_desk(a2fdm, start_pluto):
    options = "--preset pluto --frames 3 --frame-log f --path-list 0:150:0,10us:-100:-3"
    a2fdm(f"link --radio pluto:{start_pluto().uri} {options}")
    line = json.loads(Path("f").read_text().splitlines()[1])
    shifts_hz = [line["cfo_hz"] + tap["doppler_hz"] for tap in line["taps"][:2]]
    assert shifts_hz == pytest.approx([150, -100], abs=5)


def test_a_carrier_outside_the_ism_bands_and_an_idle_flag_get_notices(a2fdm, start_pluto):
    outcome = a2fdm(f"link --radio pluto:{start_pluto().uri} --frames 1 --carrier 3.5G --snr 5")
    assert "3500 MHz is not within an ISM band" in outcome.err
    assert "ignores --snr" in outcome.err


def test_a_long_file_crosses_a_cyclic_buffer(a2fdm, start_pluto, rng):
    Path("in").write_bytes(rng.bytes(100_000))
    outcome = a2fdm(f"link --radio pluto:{start_pluto().uri} --send in --save out")
    assert outcome.code == 0, outcome.err
    assert Path("out").read_bytes() == Path("in").read_bytes()


def test_an_unplugged_pluto_leaves_an_error_and_a_recording(a2fdm, start_pluto):
    pluto = start_pluto()
    unplug = threading.Thread(
        target=lambda: (wait_until(has_recorded("r.sigmf-data", 2e6)), pluto.close())
    )
    unplug.start()
    outcome = a2fdm(f"link --radio pluto:{pluto.uri} --seconds 100 --record r --json")
    unplug.join()
    assert outcome.code == 1
    assert "Pluto" in outcome.err.splitlines()[-1]
    live = json.loads(outcome.out)
    assert live["frames"] > 0
    assert counts(a2fdm("replay r --json").json) == counts(live)
    assert a2fdm(f"link --radio pluto:{start_pluto().uri} --frames 1 --json").json["frames"] == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_silences_tx_which_another_process_was_hearing(a2fdm, start_pluto, number):
    pluto = start_pluto()
    with start(f"tx --radio pluto:{pluto.uri} --mu 4 --seconds 200") as sender:
        wait_until(lambda: pluto.transmitting)
        report = a2fdm(f"rx --radio pluto:{pluto.uri} --frames 10 --json").json
        sender.send_signal(number)
        assert sender.wait(60) == 0
    assert (report["bit_errors"], list(report["waveforms"])) == (0, ["IA²FDM μ=4"])
    assert not pluto.transmitting


def test_a_killed_link_leaves_a_recording_that_replays(a2fdm):
    with start("link --seconds 200 --channel awgn --record r") as link:
        wait_until(has_recorded("r.sigmf-data", 3e6))
        link.kill()
    report = a2fdm("replay r --json").json
    assert report["frames"] >= Path("r.sigmf-data").stat().st_size // (8 * 30672) - 1
    assert report["bit_errors"] == 0


def test_the_virtual_pluto_command_serves_a_link(a2fdm, start_pluto):
    with start("virtual-pluto --port 0 --channel awgn --snr 30 --ppm 20") as server:
        try:
            spec = server.stdout.readline().split("--radio ")[1].split(",")[0]
            report = a2fdm(f"link --radio {spec} --frames 30 --json").json
        finally:
            server.terminate()
    assert (counts(report), server.returncode) == (THIRTY_CLEAN, 0)
    assert report["snr_db"] == pytest.approx(30, abs=1)


def test_doctor_lists_the_libraries_and_the_radios(a2fdm, start_pluto, loopback):
    with start("doctor --json") as doctor:
        found = json.loads(doctor.stdout.read())
    working = {each["name"] for each in found["libraries"] if each["ok"]}
    assert {"libiio", "pyadi-iio", "SoapySDR", "numba", "PyQt5"} <= working
    assert any("loopback" in radio["spec"] for radio in found["radios"])
