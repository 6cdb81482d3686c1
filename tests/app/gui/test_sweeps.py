"""The sweep window."""

import math

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication


@pytest.fixture
def user(open_window, monkeypatch):
    # One core, so that the batches run in the sweep's own thread and start no processes.
    monkeypatch.setattr("a2fdm.app.experiments.workers.local_cores", lambda: 1)
    user = open_window(channel="awgn", ppm=5)
    user.window.sweep.trigger()
    return user


def test_a_sweep_draws_the_awgn_curve(user):
    sweeps = user.window.sweeps
    sweeps.values.setText("0:6:3, 30")
    sweeps.trials.setValue(128)
    sweeps.waveforms["ofdm"].click()
    user.click(sweeps.start)
    user.wait(lambda: sweeps.note.text().startswith("Done"))

    assert [key.text for key in sweeps.chart.legend.keys[:2]] == ["IA²FDM μ=2", "AFDM"]
    header, rows = sweeps.chart.table()
    assert len(rows) == 8
    for row in (dict(zip(header, row, strict=True)) for row in rows):
        theory = math.erfc(math.sqrt(10 ** (row["snr_db"] / 10) / 2)) / 2
        assert row["ber"] == pytest.approx(theory, rel=0.1, abs=1e-9)
    user.pick(sweeps.measure, "EVM (dB)")
    assert "channel awgn" in sweeps.chart.legend.keys[2].text


def test_curves_grow_until_stopped_and_wrong_values_are_explained(user):
    sweeps = user.window.sweeps
    user.pick(sweeps.setting, "Sub-blocks μ")
    sweeps.trials.setValue(10**7)
    user.click(sweeps.start)
    user.wait(lambda: any(point.ber is not None for point in sweeps.points))
    user.wait(lambda: sweeps.chart.legend.keys)
    user.click(sweeps.start)
    user.wait(lambda: sweeps.note.text().startswith("Stopped"))

    sweeps.values.setText("2, 3")
    user.click(sweeps.start)
    user.wait(lambda: "must divide" in sweeps.note.text())
    assert sweeps.start.text() == "▶ Run"


def test_the_key_for_sweeps_works_while_a_field_has_the_focus(open_window):
    user = open_window()
    user.window.activateWindow()
    user.editor("c1").setFocus()
    user.wait(QApplication.focusWidget)
    QTest.keyClick(QApplication.focusWidget(), Qt.Key.Key_F7)
    assert user.window.sweeps.isVisible()
