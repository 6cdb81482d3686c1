import threading

import pytest

from a2fdm.app.experiments.sweep import Sweep, run_sweep
from a2fdm.app.link.listener import Listener
from a2fdm.app.settings import Settings
from support.radios import loopback, soapy_plugin_path, start_pluto  # noqa: F401


def test_tx_gain_through_the_emulated_pluto(start_pluto):  # noqa: F811
    pluto = start_pluto(snr_db=20)
    settings = Settings().replace(preset="pluto", radio=f"pluto:{pluto.uri}", code="1/2")
    sweep = Sweep(settings=settings, axes={"tx_gain": "-36,-30"}, trials=5)
    weak, strong = (point.record(("tx_gain_db",)) for point in run_sweep(sweep))
    assert (weak["tx_gain_db"], weak["trials"], strong["trials"]) == (-36, 5, 5)
    assert strong["snr_db"] - weak["snr_db"] == pytest.approx(6, abs=1)
    assert strong["decoded_ber"] == 0


def test_stopping_silences_the_transmitter_and_counts_no_unsent_frame(loopback):  # noqa: F811
    stop = threading.Event()

    class StopOnceOnAir(Listener):
        def on_start(self, settings, transmitting):
            threading.Thread(target=self.wait, daemon=True).start()

        def wait(self):
            while not loopback.transmitting and not stop.wait(0.01):
                pass
            stop.set()

    settings = Settings().replace(preset="narrow", radio=loopback.spec())
    (point,) = run_sweep(Sweep(settings=settings), stop=stop, listener=StopOnceOnAir())
    assert any(event.startswith("tx on") for event in loopback.events())
    assert not loopback.transmitting
    assert point.ber is None
