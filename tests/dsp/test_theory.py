import numpy as np
import pytest
from scipy import integrate, stats

from a2fdm.dsp.analysis.theory import awgn_ber, rayleigh_ber


def test_4qam_needs_the_textbook_9_6_db_a_bit_for_one_error_in_100_000():
    assert awgn_ber(9.59 + 10 * np.log10(2)) == pytest.approx(1e-5, rel=0.01)


@pytest.mark.parametrize("paths", [1, 2, 10])
@pytest.mark.parametrize("snr_db", [0, 10, 15])
def test_rayleigh_ber_is_the_gaussian_tail_averaged_over_the_fading(paths, snr_db):
    power = stats.gamma(paths, scale=10 ** (snr_db / 10) / paths)
    expected, _ = integrate.quad(lambda snr: stats.norm.sf(np.sqrt(snr)) * power.pdf(snr), 0, 200)
    assert rayleigh_ber(snr_db, paths) == pytest.approx(expected, rel=1e-4)


def test_endless_diversity_leaves_only_the_noise():
    snrs_db = np.array([0.0, 5.0, 10.0])
    assert rayleigh_ber(snrs_db, 100_000) == pytest.approx(awgn_ber(snrs_db), rel=1e-3)
