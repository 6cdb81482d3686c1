import numba
import numpy as np
import pytest

from a2fdm.dsp.kernels.fft import fft, inverse_fft, twiddles
from a2fdm.dsp.kernels.lanes import WIDTH, conj, inner, load_run, scale, store_run, total
from support.air import gaussian


@numba.njit
def there_and_back(data, roots):
    spectrum, scratch = data.copy(), data.copy()
    fft(spectrum, scratch, roots)
    back = spectrum.copy()
    inverse_fft(back, scratch, roots)
    return spectrum, back


@pytest.mark.parametrize("n", [1, 2, 3, 4, 8, 15, 97, 240, 256, 3072])
def test_the_lane_fft_is_numpys(n, rng):
    data = rng.normal(size=(n, 2, WIDTH)).astype(np.float32)
    spectrum, back = there_and_back(data, twiddles(n))
    expected = np.fft.fft(data[:, 0] + 1j * data[:, 1], axis=0)
    assert spectrum[:, 0] + 1j * spectrum[:, 1] == pytest.approx(expected, abs=2e-5 * np.sqrt(n))
    assert back == pytest.approx(data, abs=1e-5)


@numba.njit
def expression(x, out):
    a, b = load_run(x, 0), load_run(x, 3)
    value = (a - 2j) * conj(b) + scale(a, inner(a, b)) * 0.5
    store_run(out, 0, value)
    return total(value)


def test_lanes_compute_as_complex_numbers_do(rng):
    x, out = gaussian(rng, 11).astype(np.complex64), np.zeros(WIDTH, np.complex64)
    a, b = x[:8], x[3:]
    expected = (a - 2j) * b.conj() + a * (a.conj() * b).real * 0.5
    assert expression(x, out) == pytest.approx(expected.sum(), abs=1e-5)
    assert out == pytest.approx(expected, abs=1e-5)


def test_lane_arithmetic_compiles_to_vector_instructions(rng):
    expression(np.zeros(11, np.complex64), np.zeros(WIDTH, np.complex64))
    (code,) = expression.inspect_llvm().values()
    assert f"<{WIDTH} x float>" in code
