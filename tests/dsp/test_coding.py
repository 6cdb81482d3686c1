from fractions import Fraction
from importlib import resources

import numpy as np
import py3gpp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from a2fdm.dsp.coding.codec import Codec
from a2fdm.dsp.coding.ldpc import LdpcCode
from a2fdm.dsp.settings import CODES
from support.belief import belief_propagation, parity_matrix


def soft_bits(rng, bits, snr_db):
    """Each bit is one axis of a 4QAM symbol."""
    noise_power = 10 ** (-snr_db / 10)
    return 2 * (1 - 2.0 * bits + rng.normal(0, np.sqrt(noise_power), len(bits))) / noise_power


def test_the_base_graphs_have_the_standards_number_of_entries():
    text = resources.files("a2fdm.dsp.coding").joinpath("base_graphs.csv").read_text()
    graphs = [line[0] for line in text.splitlines()]
    assert (graphs.count("1"), graphs.count("2")) == (316, 197)


@given(k=st.integers(40, 8448), rate=st.sampled_from(CODES[1:]))
def test_codewords_satisfy_the_parity_matrix_and_decode(k, rate):
    code = LdpcCode(k, int(k / Fraction(rate)))
    message = np.random.default_rng(k).integers(0, 2, k, np.uint8)
    word = code.codeword(message)
    assert np.array_equal(word[:k], message)
    assert not np.any(parity_matrix(code.graph, code.z, len(word)) @ word % 2)
    assert np.array_equal(code.decode(8.0 - 16.0 * code.encode(message)), message)


@pytest.mark.parametrize(("k", "graph", "z"), [(8448, 1, 384), (4576, 1, 208), (1040, 2, 104)])
def test_codewords_equal_those_of_an_independent_encoder(k, graph, z, rng):
    message, code = rng.integers(0, 2, k, np.uint8), LdpcCode(k, 3 * k)
    expected = py3gpp.nrLDPCEncode(message.astype(np.int8)[:, None], graph)[: 3 * k, 0]
    assert (code.graph, code.z) == (graph, z)
    assert np.array_equal(code.encode(message), expected)


def test_min_sum_half_a_db_up_does_as_well_as_belief_propagation(rng):
    code, trials = LdpcCode(5120, 10240), 12
    failures = {"min-sum": 0, "belief": 0}
    for _ in range(trials):
        message = rng.integers(0, 2, code.k, np.uint8)
        sent = code.encode(message)
        failures["belief"] += np.any(belief_propagation(code, soft_bits(rng, sent, 0.6)) != message)
        failures["min-sum"] += np.any(code.decode(soft_bits(rng, sent, 1.1)) != message)
    assert failures["min-sum"] < failures["belief"] < trials


@given(payload=st.binary(min_size=1, max_size=3000), coded=st.booleans(), spare=st.integers(0, 99))
def test_a_payload_comes_back_and_noise_does_not_pass_the_crc(payload, coded, spare):
    capacity = 16 * (len(payload) + 4) + spare
    codec = Codec(len(payload), capacity, coded=coded)
    assert codec.decode(4 - 8 * codec.encode(payload).astype(np.float32)) == (payload, True)
    noise = np.random.default_rng(spare).normal(size=capacity).astype(np.float32)
    assert not codec.decode(noise)[1]
    assert not codec.decode(np.zeros(capacity, np.float32))[1]


def test_interleaving_survives_the_loss_of_a_third_of_the_frame(rng):
    codec, payload = Codec(1276, 20480, coded=True), rng.bytes(1276)
    llrs = soft_bits(rng, codec.encode(payload), 10).astype(np.float32)
    llrs[3000:9800] = 0
    assert codec.decode(llrs) == (payload, True)


def test_scrambling_balances_an_empty_payload():
    assert Codec(2556, 20480, coded=False).encode(bytes(2556)).mean() == pytest.approx(
        0.5, abs=0.02
    )
