import numpy as np
import pytest
from scipy import stats

from a2fdm.app.experiments.counts import Counts

BITS = 512


def counts_of(errors, lost=0):
    errors = np.asarray(errors, int)
    return Counts.of(errors, errors, bits=BITS, raw_bits=BITS, lost=lost)


@pytest.mark.parametrize(
    ("paths", "snr_db", "draws"),
    [(1, 5, 5), (1, 10, 200), (1, 20, 200), (1, 30, 100), (2, 20, 300), (10, 12, 300)],
)
def test_intervals_cover_the_true_ber_under_fading(paths, snr_db, draws, rng):
    power = stats.gamma(paths, scale=10 ** (snr_db / 10) / paths)
    truth = stats.norm.sf(np.sqrt(power.ppf((np.arange(10**5) + 0.5) / 10**5))).mean()
    chances = stats.norm.sf(np.sqrt(power.rvs((1000, draws), random_state=rng)))
    intervals = [counts_of(each).ber_interval(bursty=True) for each in rng.binomial(BITS, chances)]
    assert np.mean([low <= truth <= high for low, high in intervals]) >= 0.94


def test_independent_errors_get_the_binomial_interval(rng):
    counts = counts_of(rng.binomial(BITS, 1e-3, 2000))
    exact = stats.binomtest(counts.bit_errors, counts.bits).proportion_ci()
    assert counts.ber_interval(bursty=False) == pytest.approx(exact, rel=0.01)


def test_no_errors_give_an_upper_bound():
    counts, unseen = counts_of(np.zeros(100)), -np.log(0.025)
    assert counts.ber_interval(bursty=False) == pytest.approx((0, unseen / (100 * BITS)))
    assert counts.ber_interval(bursty=True) == pytest.approx((0, unseen / 100 / 2))


@pytest.mark.parametrize("failed", [0, 3, 20])
def test_the_frame_error_interval_is_exact(failed):
    exact = stats.binomtest(failed, 20).proportion_ci()
    assert counts_of(np.arange(20) < failed).fer_interval() == pytest.approx(exact)


def test_counts_add_up_as_if_taken_at_once():
    assert counts_of([3, 0]) + counts_of([9], lost=1) == counts_of([3, 0, 9], lost=1)
