"""Finding preambles in a stream, whatever its scale, DC offset and multipath.

A position's score is the share of the signal there that is explained by chirps at a window of
delays: the lesser of the up-chirp's and the down-chirp's. Noise, tones and other signals score
about window/length. A frame scores about SNR/(1 + SNR) more, however its power is spread in delay.
"""

import numpy as np

from ..arrays import Floats, Samples
from ..frame.layout import chirp, chirp_length, chirp_spacing
from ..frame.pulse import LEAD, pulse_taps, shape
from ..kernels.fft import fft, twiddles
from ..kernels.jit import kernel, subkernel
from ..kernels.lanes import WIDTH, Packed, conj, inner, load, load_rows, splat, store
from ..settings import SAMPLES_PER_SYMBOL, Numerology

CELL = 8
"""Symbols that share one score."""
CELL_SAMPLES = CELL * SAMPLES_PER_SYMBOL
MAX_OFFSET = 1 / 8
"""The largest carrier offset, as a share of the symbol rate."""
_DEVIATIONS = 6


def matched_spectra(numerology: Numerology, size: int) -> Samples:
    """[3, size]: filters matched to the up-chirp, the down-chirp and one pulse.

    Output i of each is for a chirp or pulse whose first symbol peaks at sample i.
    """
    length = chirp_length(numerology.prefix)
    # With their means removed, the chirps are blind to DC.
    sweeps = [chirp(length, down=down) for down in (False, True)]
    pulses = [shape(sweep - sweep.mean(), numerology.roll_off) for sweep in sweeps]
    spectra = np.zeros((3, size), np.complex64)
    for spectrum, pulse in zip(spectra, [*pulses, pulse_taps(numerology.roll_off)], strict=True):
        spectrum[:] = np.fft.fft(np.roll(np.pad(pulse, (0, size - len(pulse))), -LEAD)).conj()
    return spectra


@subkernel
def _sum_cells(filtered: Packed, powers: Packed, sums: Packed) -> None:
    for cell in range(len(powers)):
        power, plain = splat(0.0), splat(0.0)
        for row in range(cell * CELL, (cell + 1) * CELL):
            value = load(filtered, row)
            power += inner(value, value)
            plain += value
        store(powers, cell, power)
        store(sums, cell, plain)


@subkernel
def _window(cells: Packed, first: int, count: int) -> object:
    value = load(cells, first)
    for cell in range(first + 1, first + count):
        value += load(cells, cell)
    return value


@kernel
def _shares(
    samples: Samples, spectra: Samples, roots: Samples, hop: int, window: int, length: int
) -> Floats:
    """[2, cells, WIDTH]: each chirp's share in eight overlapping stretches, `hop` samples apart."""
    size = len(roots)
    half, cells = size // 2, size // CELL_SAMPLES
    half_roots = roots[::2].copy()
    spectrum, scratch = (
        np.empty((size, 2, WIDTH), np.float32),
        np.empty((size, 2, WIDTH), np.float32),
    )
    filtered = np.empty((half, 2, WIDTH), np.float32)
    powers, sums = (
        np.empty((3, cells, 2, WIDTH), np.float32),
        np.empty((cells, 2, WIDTH), np.float32),
    )
    for row in range(size):
        store(spectrum, row, load_rows(samples, row, hop))
    fft(spectrum, scratch, roots)
    for which in range(3):
        # Folding the spectrum keeps one output a symbol. The conjugate inverts the transform.
        for row in range(half):
            low = load(spectrum, row) * spectra[which, row]
            store(
                filtered, row, conj(low + load(spectrum, row + half) * spectra[which, row + half])
            )
        fft(filtered, scratch, half_roots)
        _sum_cells(filtered, powers[which], sums)

    span = window + length
    shares = np.zeros((2, cells - span, WIDTH), np.float32)
    for cell in range(cells - span):
        power, plain = _window(powers[2], cell, span), _window(sums, cell, span)
        # The small multiple of the power keeps rounding errors on pure DC from counting.
        varying = power * 1.00001 - inner(plain, plain) * (1 / (span * CELL))
        store(scratch, 2, varying * (length * CELL * length / span))
        for which in range(2):
            store(scratch, which, _window(powers[which], cell, window))
            for lane in range(WIDTH):
                shares[which, cell, lane] = scratch[which, 0, lane] / (scratch[2, 0, lane] + 1e-30)
    return shares


@kernel
def _pair(shares: Floats, count: int, nearest: int, farthest: int, threshold: float) -> Floats:
    """Score an up-chirp by the best down-chirp after it. A carrier offset moves the two apart."""
    scores = np.zeros(WIDTH * count, np.float32)
    for lane in range(WIDTH):
        for cell in range(count):
            if shares[0, cell, lane] > threshold:
                best = np.float32(0)
                for other in range(cell + nearest, cell + farthest + 1):
                    best = max(best, shares[1, other, lane])
                if best > threshold:
                    scores[lane * count + cell] = min(best, shares[0, cell, lane])
    return scores


class PreambleSearch:
    """Scores a stream in batches of a fixed size, so that its cutting cannot matter."""

    def __init__(self, numerology: Numerology) -> None:
        length = chirp_length(numerology.prefix)
        self._size = 16 * length
        self._spectra = matched_spectra(numerology, self._size) / np.float32(self._size)
        self._length = length // CELL
        self.window = -(-numerology.prefix // CELL) + 1
        """Cells of delay over which a chirp's echoes are summed."""
        apart, play = (
            chirp_spacing(numerology.prefix) // CELL,
            round(2 * MAX_OFFSET * self._length) + 1,
        )
        self._nearest, self._farthest = apart - play, apart + play
        lags = self.window * CELL
        self._threshold = (lags + _DEVIATIONS * lags**0.5) / length
        ahead = self._farthest + self.window + self._length + LEAD // CELL_SAMPLES + 2
        self._cells = self._size // CELL_SAMPLES - ahead
        self._hop = self._cells * CELL_SAMPLES
        self.advance = WIDTH * self._hop
        """Samples that one batch scores."""
        self.needs = self.advance - self._hop + self._size
        """Samples that one batch reads."""

    def scores(self, samples: Samples) -> Floats:
        """One score for each cell of a batch, and 0 where there is no preamble."""
        if len(samples) < self.needs:
            raise ValueError(f"a batch needs {self.needs} samples, not {len(samples)}")
        roots = twiddles(self._size)
        shares = _shares(samples, self._spectra, roots, self._hop, self.window, self._length)
        return _pair(shares, self._cells, self._nearest, self._farthest, self._threshold)
