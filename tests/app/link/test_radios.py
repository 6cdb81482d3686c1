import numpy as np

from a2fdm.app.link.radios import Radios
from a2fdm.app.settings import Settings
from support.radios import loopback, soapy_plugin_path  # noqa: F401


def test_mishaps_count_from_the_last_tuning_and_outlast_the_radio(loopback):  # noqa: F811
    settings = Settings().replace(preset="narrow", radio=loopback.spec())
    radios = Radios(transmit=True, receive=False, paced=False)
    for too_loud in (5, 3):
        radios.tune(settings)
        radios.sender.write(np.full(too_loud, 2, np.complex64))
    radios.close()
    assert radios.mishaps() == {"overflows": 0, "underflows": 0, "tx_clipped_samples": 3}
