"""Opening and closing the window, as the command line does."""

import os
import shutil
import signal
import subprocess

import pytest
from PyQt5.QtCore import QTimer
from PyQt5.QtGui import QImage

from a2fdm.app.gui.launch import launch
from a2fdm.app.gui.memory import Memory, memory_path, recall, remember
from a2fdm.app.gui.windows.main import MainWindow
from a2fdm.app.settings import Settings
from a2fdm.hw.capture import MissingFacts
from a2fdm.hw.settings import FileSettings
from support.commands import PROGRAM
from support.radios import need

PATIENCE_S = 240


def test_a_screenshot_under_x_shows_a_running_link_and_remembers_nothing(tmp_path, config_home):
    need(shutil.which("Xvfb"), "Xvfb")
    # The server picks a free display itself, so that parallel tests cannot collide.
    server = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x800x24", "-nolisten", "tcp"]
    with subprocess.Popen(server, stdout=subprocess.PIPE, text=True) as xvfb:
        try:
            display = {"DISPLAY": f":{xvfb.stdout.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
            command = [*PROGRAM, "gui", "--screenshot", tmp_path / "a.png", "--seconds", "1"]
            subprocess.run(command, env=os.environ | display, check=True, timeout=PATIENCE_S)
        finally:
            xvfb.terminate()
    image = QImage(str(tmp_path / "a.png"))
    assert (image.width(), image.height()) == (1366, 768)
    colours = {image.pixelColor(x, y).name() for x in range(640, 1020) for y in range(200, 440)}
    assert {"#56b4e9", "#e69f00"} <= colours
    assert not (config_home / "a2fdm").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda each: each.name)
def test_a_signal_closes_the_window_and_the_radio(number, themed_app, start_pluto):
    pluto, timer = start_pluto(), QTimer()

    def start_then_signal():
        shown = [each for each in themed_app.topLevelWidgets() if each.isVisible()]
        (window,) = (each for each in shown if isinstance(each, MainWindow))
        if not window.bench.run:
            window.start_button.click()
        elif pluto.transmitting:
            timer.stop()
            signal.raise_signal(number)

    timer.timeout.connect(start_then_signal)
    timer.start(20)
    launch({"radio": f"pluto:{pluto.uri}", "mu": 8}, None, FileSettings(), seconds=PATIENCE_S)
    assert not timer.isActive()
    assert not pluto.transmitting
    assert recall(memory_path()).settings.frame.mu == 8


def test_a_remembered_radio_stays_shut_and_flags_override(themed_app, monkeypatch):
    opened = []
    monkeypatch.setattr("a2fdm.app.gui.bench.Bench.start", opened.append)
    path, radio = memory_path(), "soapy:driver=loopback"
    remember(path, Memory(settings=Settings().replace(radio=radio, mu=8, modulation="bpsk")))
    launch({"mu": "4"}, None, FileSettings(), seconds=0.05)
    assert not opened
    assert recall(path).settings == Settings().replace(radio=radio, mu=4, modulation="bpsk")


def test_a_failure_is_raised_when_taking_a_screenshot(themed_app, tmp_path):
    (tmp_path / "bare.bin").write_bytes(bytes(4096))
    with pytest.raises(MissingFacts):
        launch({}, tmp_path / "bare.bin", FileSettings(), screenshot=tmp_path / "a.png")
    assert not (tmp_path / "a.png").exists()


def test_a_screenshot_interrupted_as_the_window_opens_says_so(
    themed_app, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(MainWindow, "show", lambda _: signal.raise_signal(signal.SIGINT))
    # An idle radio starts no thread, so nothing can be compiling when the window closes.
    idle = {"radio": "soapy:driver=loopback"}
    code = launch(idle, None, FileSettings(), screenshot=tmp_path / "a.png", seconds=PATIENCE_S)
    assert (code, (tmp_path / "a.png").exists()) == (130, False)
    assert "a.png was not written" in capsys.readouterr().err
