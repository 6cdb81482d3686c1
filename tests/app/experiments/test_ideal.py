import numpy as np
import pytest

from a2fdm.app import Sweep, run_sweep
from a2fdm.app.settings import Settings
from a2fdm.dsp.analysis.theory import awgn_ber, rayleigh_ber
from a2fdm.dsp.channel.known import KnownChannel
from a2fdm.dsp.channel.paths import Paths
from a2fdm.dsp.settings import Numerology
from a2fdm.dsp.waveform import Waveform
from support import dense

NU_MAX = 0.0108
TYPICAL = (2 * NU_MAX + 1) / 512


def measure(trials, **changes):
    sweep = Sweep(settings=Settings().replace(**changes), ideal=True, trials=trials)
    return run_sweep(sweep, workers=1)[0].record()


# Measured independently with dense matrices, on 2,500 draws a row.
@pytest.mark.parametrize(
    ("c1", "paths", "waveform", "mu", "active", "snr_db", "ber", "standard_error"),
    [
        (TYPICAL, 10, "afdm", 1, 256, 10, 2.542e-02, 3.3e-04),
        (TYPICAL, 10, "ia2fdm", 2, 256, 15, 1.981e-03, 6.5e-05),
        (TYPICAL, 10, "la2fdm", 16, 256, 15, 5.292e-03, 1.0e-04),
        (NU_MAX / 256, 10, "afdm", 1, 256, 15, 1.206e-02, 1.5e-04),
        (1, 10, "afdm", 1, 256, 15, 1.500e-02, 1.5e-04),
        (1, 10, "ia2fdm", 2, 256, 15, 1.813e-03, 5.9e-05),
        (1, 4, "ia2fdm", 128, 256, 15, 1.154e-02, 2.3e-04),
        (TYPICAL, 10, "ia2fdm", 1, 16, 10, 6.981e-03, 2.0e-04),
        (TYPICAL, 10, "ia2fdm", 4, 64, 5, 5.663e-02, 6.0e-04),
    ],
)
def test_ber_agrees_with_the_reference(
    c1, paths, waveform, mu, active, snr_db, ber, standard_error
):
    row = measure(256, c1=c1, paths=paths, waveform=waveform, mu=mu, active=active, snr=snr_db)
    assert abs(row["ber"] - ber) < 3 * np.hypot(standard_error, row["ber_standard_error"])
    assert row["ber_standard_error"] < 0.15 * ber


@pytest.mark.parametrize(
    ("changes", "trials", "expected"),
    [
        ({"channel": "awgn"}, 128, awgn_ber(7)),
        ({"channel": "awgn", "blocks": 8}, 16, awgn_ber(7)),
        ({"paths": 1}, 2048, rayleigh_ber(7)),
        ({"active": 1}, 256, rayleigh_ber(7, 10)),
    ],
)
def test_ber_agrees_with_the_closed_forms(changes, trials, expected):
    row = measure(trials, snr=7, **changes)
    assert abs(row["ber"] - expected) < 3 * row["ber_standard_error"] < 0.2 * expected


def test_a_code_corrects_what_the_channel_spoils():
    row = measure(4, channel="awgn", snr=5, code="1/2")
    assert (row["ber"], row["fer"]) == (0, 0)
    assert row["raw_ber"] == pytest.approx(awgn_ber(5), rel=0.06)
    assert row["evm_db"] == pytest.approx(-5, abs=0.1)
    assert row["goodput_bps"] == pytest.approx(7.68e6 * 256 / 304, rel=0.01)


def test_the_iterative_detector_lies_between_mmse_and_the_bound():
    linear, iterative = (measure(128, snr=10, detector=name) for name in ("mmse", "iterative"))
    assert rayleigh_ber(10, 10) < iterative["ber"] < linear["ber"] / 3


def test_fractional_delays_keep_their_power():
    row = measure(16, path_list="0:0:0", snr=10)
    late = measure(16, path_list="65ns:0:0", snr=10)
    assert [row["evm_db"], late["evm_db"]] == pytest.approx([-10, -10], abs=0.2)


def test_the_shortcut_for_few_symbols_is_the_dense_mmse():
    n, active, c1, noise_power = 256, 4, 0.003, 0.3
    gains, delays, dopplers = np.array([0.8, 0.5j, -0.4]), np.array([1, 2, 4]), [0.1, -0.2, 0.0]
    paths = Paths.discrete(delays / 7.68e6, gains, np.multiply(dopplers, 30e3))
    effective = dense.channel_matrix(n, c1, gains, delays, dopplers)
    effective = effective @ dense.synthesis("ia2fdm", n, 1, c1)[:, :active]
    weights, bias = dense.mmse(effective, np.eye(n), noise_power)
    weights /= bias[:, None]

    channel = KnownChannel(Numerology(), [paths], [0])
    waveform, each = Waveform.interleaved(n, 1, c1, active=active), np.eye(active)[None]
    signal = channel.mmse_of_few(waveform, each, 0 * each, noise_power)[0].T
    noise = channel.mmse_of_few(waveform, 0 * each, each, noise_power)[0].T
    assert signal == pytest.approx(weights @ effective, abs=1e-5)
    covariance = noise_power * weights @ weights.conj().T
    assert noise @ noise.conj().T == pytest.approx(covariance, abs=1e-5)
