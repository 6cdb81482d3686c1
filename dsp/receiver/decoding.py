"""From a locked frame's samples to its result."""

import functools
from typing import Any

import numpy as np

from ..arrays import Floats, Integers, Samples, to_db
from ..coding.codec import count_differences
from ..detection.channel import block_channel
from ..detection.detectors import DETECTORS, Blocks, Detection
from ..frame.format import FrameFormat
from ..frame.header import Header
from ..frame.layout import Layout
from ..frame.payload import frame_bits, is_bare, known_payload
from ..frame.pulse import LEAD
from ..kernels.jit import kernel
from ..modulation import Modulation
from ..settings import ReceiverSettings, Tap
from .level import is_clipped, level_of, to_baseband
from .locking import Lock
from .result import FrameResult
from .synchronising import Synchronised, synchronise

_NEGLIGIBLE = 1e-3
"""A tap weaker than this share of the noise is not worth equalising."""
_CLEAR_PATH = 0.03
"""Of the strongest path's power."""


def decode_frame(
    samples: Samples, position: int, lock: Lock, settings: ReceiverSettings
) -> FrameResult | None:
    """`samples` hold the frame and begin at `position` in the stream."""
    format = lock.header.format
    numerology = format.numerology
    own = samples[max(0, round(lock.origin)) + numerology.prefix :][
        : format.layout.samples - 2 * LEAD
    ]
    level = level_of(own)
    frame = synchronise(
        to_baseband(samples, level, lock.cycles_per_sample), lock, settings.max_doppler_hz
    )
    if frame is None:
        return None
    detection = DETECTORS[settings.detector](_data_blocks(frame, format), format.modulation)
    llrs = _follow_phase(detection, format.modulation)

    estimate, rate_hz = frame.estimate, numerology.symbol_rate_hz
    order = np.argsort(-estimate.powers)
    powers, mean_doppler = estimate.powers[order], estimate.mean_doppler
    first = float(estimate.delays[estimate.powers >= _CLEAR_PATH * powers[0]].min())
    taps = zip(
        ((estimate.delays[order] - first) / rate_hz).tolist(),
        ((estimate.dopplers[order] - mean_doppler) * rate_hz).tolist(),
        (10 * np.log10(powers / powers.sum())).tolist(),
        strict=True,
    )
    return FrameResult(
        header=lock.header,
        start_sample=max(0, position + round(frame.origin + frame.step * first) - LEAD),
        sample_count=format.layout.samples,
        symbols=detection.symbols,
        snr_db=to_db(frame.signal_power / (frame.channel.noise_power + 1e-30)),
        cfo_hz=lock.cycles_per_sample * numerology.sample_rate_hz + mean_doppler * rate_hz,
        clock_ppm=(2 / frame.step - 1) * 1e6,
        level_dbfs=to_db(level.power + abs(level.dc) ** 2),
        taps=tuple(map(Tap._make, taps)),
        gains=estimate.gains[order] / np.sqrt(powers.sum()),
        warnings=frame.warnings + (("clipping",) if is_clipped(own) else ()),
        **_read_payload(lock.header, detection.symbols, llrs),
    )


@functools.lru_cache(maxsize=16)
def _data_instants(layout: Layout, n: int) -> Integers:
    return layout.data[:, None] + np.arange(n)


def _data_blocks(frame: Synchronised, format: FrameFormat) -> Blocks:
    numerology, paths = format.numerology, frame.channel
    noise_power = max(paths.noise_power, 1e-6)
    channel = block_channel(
        paths.gains,
        paths.delays,
        paths.dopplers,
        format.layout.data - frame.estimate.middle,
        n=numerology.n,
        prefix=numerology.prefix,
        roll_off=numerology.roll_off,
        negligible=_NEGLIGIBLE * min(noise_power, 0.1),
    )
    received = frame.symbols.take(_data_instants(format.layout, numerology.n))
    return Blocks(received, channel, noise_power, format.waveform, numerology.prefix)


@kernel
def _phase_errors(symbols: Samples, nearest: Samples, variances: Floats) -> tuple[Floats, float]:
    """Each block's rotation from its nearest points, and the mean square that noise would give."""
    errors, expected = np.empty(len(symbols)), 0.0
    for block in range(len(symbols)):
        across = along = np.float32(0)
        for n in range(symbols.shape[1]):
            product = symbols[block, n] * nearest[block, n].conjugate()
            along += product.real / variances[block, n]
            across += product.imag / variances[block, n]
        errors[block] = across / (along + 1e-30)
        expected += 0.5 / (along + 1e-30) / len(symbols)
    return errors, expected


def _follow_phase(detection: Detection, modulation: Modulation) -> Floats:
    """Undo, in place, the phase noise that the pilots are too far apart to see. Returns soft bits."""
    llrs = modulation.soft_bits(*detection)
    nearest = modulation.map((llrs < 0).view(np.uint8))
    errors, expected = _phase_errors(detection.symbols, nearest, detection.variances)
    seen = float(errors @ errors) / len(errors)
    if seen <= 4 * expected:
        return llrs
    detection.symbols[:] *= np.exp(-1j * (1 - expected / seen) * errors, dtype=np.complex64)[
        :, None
    ]
    return modulation.soft_bits(*detection)


def _read_payload(header: Header, symbols: Samples, llrs: Floats) -> dict[str, Any]:
    format, llrs = header.format, llrs.ravel()
    decided = (llrs < 0).view(np.uint8)
    if is_bare(header):
        payload, intact = np.packbits(decided).tobytes(), False
    else:
        payload, intact = format.codec.decode(llrs)
    bits = bit_errors = raw_bits = raw_bit_errors = 0
    if header.kind == "test":
        expected = known_payload(header)
        sent = frame_bits(header, expected)
        raw_bits, raw_bit_errors = len(sent), int(np.count_nonzero(sent != decided))
        bits, bit_errors = raw_bits, raw_bit_errors
        if format.coded:
            bits, bit_errors = 8 * len(expected), count_differences(expected, payload)
        intact = bit_errors == 0
    else:
        payload = payload[: header.length]
        sent = frame_bits(header, payload) if intact else decided
    error = symbols.ravel() - format.modulation.map(sent)
    return {
        "payload": payload,
        "intact": intact,
        "bits": bits,
        "bit_errors": bit_errors,
        "raw_bits": raw_bits,
        "raw_bit_errors": raw_bit_errors,
        "evm_db": to_db(float(np.vdot(error, error).real) / len(error)),
    }
