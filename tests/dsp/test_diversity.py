import numpy as np
import pytest

from a2fdm.dsp.analysis.diversity import check_spread, check_taps, propose_c1
from a2fdm.dsp.errors import SettingError
from a2fdm.dsp.settings import Numerology, Tap
from a2fdm.dsp.waveform import Waveform
from support import dense

NUMEROLOGY = Numerology()
N, SYMBOL_S, SPACING_HZ = 256, 1 / 7.68e6, 30e3


def taps_at(delays, dopplers=None):
    dopplers = np.zeros(len(delays)) if dopplers is None else dopplers
    return [Tap(d * SYMBOL_S, nu * SPACING_HZ, 0) for d, nu in zip(delays, dopplers, strict=True)]


@pytest.mark.parametrize("mu", [2, 16, 64, 128, 256])
@pytest.mark.parametrize("c1", [0, 1 / 512, 3 / 512, 1 / 16, 1 / 4, 1])
def test_the_order_is_the_rank_of_a_symbols_copies(mu, c1, rng):
    delays, dopplers = rng.choice(31, 6, replace=False), rng.integers(-1, 2, 6)
    symbol = dense.synthesis("ia2fdm", N, mu, c1)[:, 5]
    copies = [
        dense.channel_matrix(N, c1, [1], [delay], [doppler]) @ symbol
        for delay, doppler in zip(delays, dopplers, strict=True)
    ]
    check = check_taps(Waveform.interleaved(N, mu, c1), NUMEROLOGY, taps_at(delays, dopplers))
    assert (check.order, check.available) == (np.linalg.matrix_rank(copies, 1e-6), 6)


@pytest.mark.parametrize("mu", [1, 2, 32, 64, 128, 256])
def test_a_bad_c1_leaves_n_over_mu_and_not_mu(mu):
    check = check_taps(Waveform.interleaved(N, mu, 1), NUMEROLOGY, taps_at(range(10)))
    assert check.order == min(N // mu, 10)


def test_the_papers_overlap_condition_names_its_pair_and_a_remedy():
    weak = Tap(20 * SYMBOL_S, 0, -40)
    c1 = 1 / (2 * (11 - 4))
    check = check_taps(Waveform.afdm(N, c1), NUMEROLOGY, [weak, *taps_at([1, 4, 11])])
    assert (check.overlaps, check.order, check.available, check.ok) == (((2, 3),), 2, 3, False)
    assert check.message.endswith("diversity order 2 of 3. c1 = 1/512 gives 3.")


def test_paths_that_nothing_could_separate_are_not_blamed_on_c1():
    check = check_taps(Waveform.afdm(N), NUMEROLOGY, taps_at([0, 0.1, 7.4], [0, 0.01, 0]))
    assert (check.overlaps, check.order, check.ok) == ((), 2, True)


def test_no_c1_is_offered_to_a_waveform_that_has_none():
    check = check_taps(Waveform.ofdm(N), NUMEROLOGY, taps_at([0, 3]))
    assert check.message == "Paths overlap in OFDM: diversity order 1 of 2."


@pytest.mark.parametrize("nu_max", [0, 1, 2, 3])
def test_the_proposal_is_the_literatures_and_the_least_that_works(nu_max):
    spread = (nu_max * SPACING_HZ, 29 * SYMBOL_S)
    c1 = propose_c1(NUMEROLOGY, *spread)
    assert c1 == (2 * nu_max + 1) / (2 * N)
    assert check_spread(Waveform.afdm(N, c1), NUMEROLOGY, *spread).order == 30
    assert not check_spread(Waveform.afdm(N, c1 - 1 / (2 * N)), NUMEROLOGY, *spread).ok


def test_the_proposal_never_wraps_the_last_delay_onto_the_first():
    assert propose_c1(NUMEROLOGY, 10 * SPACING_HZ, 31 * SYMBOL_S) == 8 / (2 * N)


def test_nonsense_is_refused():
    with pytest.raises(SettingError, match="at least one path"):
        check_taps(Waveform.afdm(N), NUMEROLOGY, [])
    with pytest.raises(SettingError, match="nan"):
        propose_c1(NUMEROLOGY, float("nan"), 0)
