"""Finding preambles in a stream, whatever its scale, DC offset and multipath.

A position's score is the share of the signal there that is explained by chirps at a window of
delays: the lesser of the up-chirp's and the down-chirp's. Noise, tones and other signals score
about window/length. A frame scores about SNR/(1 + SNR) more, however its power is spread in delay.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Samples
from ...frame.layout import chirp, chirp_length, chirp_spacing
from ...frame.pulse import LEAD, pulse_taps, shape
from ...kernels.fft import fft, twiddles
from ...kernels.jit import kernel, subkernel
from ...kernels.lanes import (
    WIDTH,
    Packed,
    conj,
    divide,
    inner,
    load,
    load_rows,
    splat,
    store,
)
from ...kernels.packing import packed
from ...settings import SAMPLES_PER_SYMBOL, Numerology

CELL = 8
"""Symbols that share one score."""
CELL_SAMPLES = CELL * SAMPLES_PER_SYMBOL
MAX_OFFSET = 1 / 8
"""The largest carrier offset, as a share of the symbol rate."""
_DEVIATIONS = 6


class _Plan(NamedTuple):
    """In cells."""

    cells: int
    """How many each lane scores."""
    window: int
    length: int
    nearest: int
    farthest: int
    threshold: float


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
def _window(cells: Packed, first: int, count: int) -> Any:
    value = load(cells, first)
    for cell in range(first + 1, first + count):
        value += load(cells, cell)
    return value


@kernel
def _scores(samples: Samples, spectra: Samples, roots: Samples, plan: _Plan) -> Floats:
    """Score eight overlapping stretches at once, one in each lane."""
    size, kept, span = len(roots), plan.cells, plan.window + plan.length
    half, cells = size // 2, size // CELL_SAMPLES
    half_roots = np.empty(half, np.complex64)
    for row in range(half):
        half_roots[row] = roots[2 * row]
    spectrum, scratch = packed(size), packed(size)
    filtered, spare = scratch[:half], scratch[half:]
    powers, sums = packed(3 * cells), packed(cells)
    for row in range(size):
        store(spectrum, row, load_rows(samples, row, kept * CELL_SAMPLES))
    fft(spectrum, scratch, roots)
    for which in range(3):
        # Folding the spectrum keeps one output a symbol. The conjugate inverts the transform.
        for row in range(half):
            low = load(spectrum, row) * spectra[which, row]
            high = load(spectrum, row + half) * spectra[which, row + half]
            store(filtered, row, conj(low + high))
        fft(filtered, spare, half_roots)
        _sum_cells(filtered, powers[which * cells : (which + 1) * cells], sums)

    shares = np.empty((2, WIDTH * kept), np.float32)
    for cell in range(kept):
        power, plain = _window(powers, 2 * cells + cell, span), _window(sums, cell, span)
        # The small multiple of the power keeps rounding errors on pure DC from counting.
        varying = power * 1.00001 - inner(plain, plain) * (1 / (span * CELL))
        expected = varying * (plan.length * CELL * plan.length / span) + 1e-30
        for which in range(2):
            store(spare, 0, divide(_window(powers, which * cells + cell, plan.window), expected))
            for lane in range(WIDTH):
                shares[which, lane * kept + cell] = spare[0, 0, lane]

    # An up-chirp is scored by the best down-chirp after it: a carrier offset moves the two apart.
    scores = np.empty(WIDTH * kept - plan.farthest, np.float32)
    for cell in range(len(scores)):
        best = np.float32(0)
        if shares[0, cell] > plan.threshold:
            for other in range(cell + plan.nearest, cell + plan.farthest + 1):
                best = max(best, shares[1, other])
        scores[cell] = min(best, shares[0, cell]) if best > plan.threshold else 0
    return scores


class PreambleSearch:
    """Scores a stream in batches of a fixed size, so that its cutting cannot matter."""

    def __init__(self, numerology: Numerology) -> None:
        length = chirp_length(numerology.prefix)
        size = 16 * length
        self._spectra = matched_spectra(numerology, size) / np.float32(size)
        self._roots = twiddles(size)
        self.window = -(-numerology.prefix // CELL) + 1
        """Cells of delay over which a chirp's echoes are summed."""
        apart = chirp_spacing(numerology.prefix) // CELL
        play, lags = round(2 * MAX_OFFSET * length / CELL) + 1, self.window * CELL
        self._plan = _Plan(
            cells=(size - LEAD) // CELL_SAMPLES - self.window - length // CELL,
            window=self.window,
            length=length // CELL,
            nearest=apart - play,
            farthest=apart + play,
            threshold=(lags + _DEVIATIONS * lags**0.5) / length,
        )
        self.advance = (WIDTH * self._plan.cells - self._plan.farthest) * CELL_SAMPLES
        """Samples that one batch scores."""
        self.needs = (WIDTH - 1) * self._plan.cells * CELL_SAMPLES + size
        """Samples that one batch reads."""

    def hits(self, samples: Samples, position: int) -> list[tuple[int, float]]:
        """The position and score of each cell of a batch that may hold a preamble."""
        if len(samples) < self.needs:
            raise ValueError(f"a batch needs {self.needs} samples, not {len(samples)}")
        scores = _scores(samples, self._spectra, self._roots, self._plan)
        cells = scores.nonzero()[0]
        return list(
            zip((position + cells * CELL_SAMPLES).tolist(), scores[cells].tolist(), strict=True)
        )
