"""The figures of PAPR: at the symbol rate, as in the paper, and as an amplifier sees it."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....dsp.analysis.measure import ccdf, papr_db, shaped_blocks
from ....dsp.arrays import Floats
from ....dsp.waveform import Waveform
from ..charts import Panel, Series, look
from ..workers import Workers, run_all
from .scenario import C2S, MUS, NUMEROLOGY, TYPICAL_C1, Effort, N, Plate, random_symbols

LEVELS_DB = np.arange(-10, 281) / 20 + 0.025
"""Between the round numbers, so that rounding never decides whether 0 dB exceeds a level."""
_BATCH = 500
_FEWEST_BLOCKS = 10
"""Above a level, for its share to be worth drawing."""


class Study(NamedTuple):
    name: str
    title: str
    curves: list[tuple[str, Waveform, dict[str, Any]]]


def studies() -> Iterator[Study]:
    over_c2 = [
        (f"c₂ = {name}", Waveform.afdm(N, TYPICAL_C1, c2), look(index))
        for index, (name, c2) in enumerate(C2S.items())
    ]
    yield Study("papr_c2", "AFDM: PAPR and c₂", over_c2)
    baseline = ("AFDM", Waveform.afdm(N, TYPICAL_C1), {"line": "--"})
    for name, label, make in (
        ("ia2fdm", "IA²FDM", Waveform.interleaved),
        ("la2fdm", "LA²FDM", Waveform.localized),
    ):
        over_mu = [
            (f"μ = {mu}", make(N, mu, TYPICAL_C1), look(index, len(MUS)))
            for index, mu in enumerate(MUS)
        ]
        yield Study(f"papr_mu_{name}", f"{label}: PAPR and μ", [*over_mu, baseline])


def paprs_db(waveform: Waveform, count: int, seed: int, shaped: bool) -> Floats:
    """Of `count` random blocks, without their prefixes."""
    rng, values = np.random.default_rng(seed), []
    for first in range(0, count, _BATCH):
        blocks = waveform.modulate(random_symbols(waveform, min(_BATCH, count - first), rng))
        if shaped:
            blocks = shaped_blocks(waveform, blocks, NUMEROLOGY.prefix, NUMEROLOGY.roll_off)
        values.append(papr_db(blocks))
    return np.concatenate(values)


def distribution(waveform: Waveform, count: int, seed: int, shaped: bool) -> tuple[Floats, float]:
    """The CCDF at `LEVELS_DB`, and the PAPR that one block in a thousand exceeds."""
    values = paprs_db(waveform, count, seed, shaped)
    return ccdf(values, LEVELS_DB), float(np.quantile(values, 1 - 1e-3))


def papr_plates(workers: Workers, effort: Effort, seed: int, stop: threading.Event) -> list[Plate]:
    counts = {False: effort.papr_blocks, True: effort.shaped_blocks}
    titles = {
        False: "At the symbol rate, as in the paper",
        True: f"After pulse shaping, roll-off {NUMEROLOGY.roll_off}",
    }
    waveforms = dict.fromkeys(waveform for study in studies() for _, waveform, _ in study.curves)
    cases = [(waveform, shaped) for waveform in waveforms for shaped in counts]
    calls = [(waveform, counts[shaped], seed, shaped) for waveform, shaped in cases]
    distributions = run_all(workers, distribution, calls, stop)
    if stop.is_set():
        return []
    results = dict(zip(cases, distributions, strict=True))
    note = (
        f"N = {N}, 4QAM, c₁ = (2νₘₐₓ + 1)/(2N). Each block without its prefix, over its own mean "
        f"power: {counts[False]:,} blocks at the symbol rate, and {counts[True]:,} at 8 samples a "
        f"symbol after root-raised-cosine shaping. Seed {seed}."
    )
    plates, limits = [], (_FEWEST_BLOCKS / min(counts.values()), 1.3)
    for name, title, curves in studies():
        panels, rows = [], []
        for shaped, count in counts.items():
            series = []
            for label, waveform, style in curves:
                shares, rare_db = results[waveform, shaped]
                # A bounded PAPR drops straight through the floor of the plot.
                series.append(Series(label, LEVELS_DB, np.maximum(shares, 0.1 / count), **style))
                rows += _rows(label, waveform, shaped, shares, rare_db)
            panels.append(Panel("PAPR (dB)", "CCDF", series, titles[shaped], y_limits=limits))
        plates.append(Plate(name=name, title=title, note=note, panels=panels, rows=rows))
    return plates


def _rows(
    label: str, waveform: Waveform, shaped: bool, shares: Floats, rare_db: float
) -> list[dict[str, Any]]:
    curve = {"curve": label, "waveform": waveform.name, "mu": waveform.mu, "c2": waveform.c2}
    curve |= {"signal": "shaped" if shaped else "symbol_rate"}
    return [
        curve | {"papr_db": round(level, 3), "ccdf": round(share, 9), "db_at_1e-3": rare_db}
        for level, share in zip(LEVELS_DB.tolist(), shares.tolist(), strict=True)
    ]
