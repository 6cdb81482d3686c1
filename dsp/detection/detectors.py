"""MMSE and iterative detection of a batch of blocks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Samples
from ..kernels.jit import kernel
from ..kernels.lanes import WIDTH
from ..modulation import Modulation
from ..waveform import Waveform
from .channel import BlockChannel
from .solver import solve_blocks
from .transform import transform_of

TOLERANCE = 2e-4
"""The solver's error, as a share of the error that the noise causes."""
_NO_PRIORS = np.zeros((0, 0), np.complex64)
_PASSES = 4
_DAMPING = 0.8


class Detection(NamedTuple):
    symbols: Samples
    """[blocks, active]: unbiased estimates."""
    variances: Floats
    """The noise and interference on each."""


class Blocks(NamedTuple):
    """Received blocks [count, n] with their prefixes removed, and all that is known of them."""

    samples: Samples
    channel: BlockChannel
    noise_power: float
    waveform: Waveform
    prefix: int


def _whole_groups(rows: np.ndarray, dtype: type, filler: float = 0) -> np.ndarray:
    if len(rows) % WIDTH == 0:
        return np.ascontiguousarray(rows, dtype)
    padded = np.full((len(rows) + -len(rows) % WIDTH, *rows.shape[1:]), filler, dtype)
    padded[: len(rows)] = rows
    return padded


def solve(
    blocks: Blocks, prior: Detection | None = None, tolerance: float = TOLERANCE
) -> tuple[Samples, Floats]:
    """The biased MMSE estimates A(HᴴH + ρI)⁻¹Hᴴy, and each one's 1 − gain.

    Given a prior with one variance a block, it estimates what the prior's means leave.
    """
    count = len(blocks.samples)
    if blocks.samples.shape[1] != blocks.waveform.n or len(blocks.channel.weights) * WIDTH < count:
        raise ValueError(f"blocks of the shape {blocks.samples.shape} do not fit their channel")
    rhos = np.full(count, blocks.noise_power) / (1 if prior is None else prior.variances)
    symbols, losses = solve_blocks(
        _whole_groups(blocks.samples, np.complex64),
        blocks.channel,
        transform_of(blocks.waveform, blocks.prefix),
        _whole_groups(rhos, np.float32, 1),
        _NO_PRIORS if prior is None else _whole_groups(prior.symbols, np.complex64),
        tolerance,
    )
    return symbols[:count], losses[:count]


@kernel
def _unbias(symbols: Samples, losses: Floats) -> None:
    """Divide by the gain in place, and turn each loss into the variance that results."""
    parts, flat = symbols.view(np.float32).reshape(-1), losses.reshape(-1)
    for index in range(len(flat)):
        loss = min(max(flat[index], np.float32(1e-8)), np.float32(0.9999))
        boost = np.float32(1) / (np.float32(1) - loss)
        parts[np.uintp(2 * index)] *= boost
        parts[np.uintp(2 * index + 1)] *= boost
        flat[index] = loss * boost


def mmse(blocks: Blocks, modulation: Modulation, tolerance: float = TOLERANCE) -> Detection:
    """Linear MMSE, with its bias removed. It makes no use of the alphabet."""
    symbols, losses = solve(blocks, tolerance=tolerance)
    _unbias(symbols, losses)
    return Detection(symbols, losses)


def iterative(blocks: Blocks, modulation: Modulation) -> Detection:
    """Expectation propagation, with one prior variance a block.

    Soft decisions and the equaliser take turns. Each hands the other only what it has added to
    what it was given, so that neither hears its own errors back.
    """
    detection = mmse(blocks, modulation, 10 * TOLERANCE)
    prior = None
    for _ in range(_PASSES - 1):
        means, spreads = modulation.posterior(*detection)
        # How far the decisions follow their input: that share of them is no news to the equaliser.
        follows = (spreads / detection.variances).mean(axis=1, keepdims=True)
        follows = np.minimum(follows, np.float32(0.9))
        news = (means - follows * detection.symbols) / (1 - follows)
        variances = np.clip(spreads.mean(axis=1) / (1 - follows[:, 0]), 1e-4, 1)
        if prior is not None:
            news = _DAMPING * news + (1 - _DAMPING) * prior.symbols
            variances = _DAMPING * variances + (1 - _DAMPING) * prior.variances
        prior = Detection(news, variances)
        rest, losses = solve(blocks, prior, 10 * TOLERANCE)
        _unbias(rest, losses)
        detection = Detection(news + rest, losses * variances[:, None])
    return detection


DETECTORS: dict[str, Callable[[Blocks, Modulation], Detection]] = {
    "mmse": mmse,
    "iterative": iterative,
}
