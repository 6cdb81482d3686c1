"""The SNR at which rate 1/2 with 4QAM has a block error rate of 1e-2 in AWGN.

    python benchmarks/ldpc.py [CODEWORDS]

The decoder is set beside float64 belief propagation with 60 flooding iterations, on the default
frame's codewords and the same noise.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from a2fdm.dsp.coding.ldpc import LdpcCode

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.belief import belief_propagation

CODE = LdpcCode(5120, 10240)
SNRS_DB = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3)


def trial(seed: int, snr_db: float) -> tuple[bool, bool]:
    rng, noise_power = np.random.default_rng(seed), 10 ** (-snr_db / 10)
    message = rng.integers(0, 2, CODE.k, np.uint8)
    heard = 1 - 2.0 * CODE.encode(message) + rng.normal(0, np.sqrt(noise_power), CODE.n)
    llrs = 2 * heard / noise_power
    return (CODE.decode(llrs) != message).any(), (belief_propagation(CODE, llrs) != message).any()


def main(count: int = 500) -> None:
    print("| Es/N0, dB | min-sum | belief propagation |\n|---|---|---|")
    rates = []
    with ProcessPoolExecutor() as pool:
        for snr_db in SNRS_DB:
            rates.append(np.mean(list(pool.map(trial, range(count), [snr_db] * count)), axis=0))
            print(f"| {snr_db} | {rates[-1][0]:.3f} | {rates[-1][1]:.3f} |", flush=True)
    logs = np.log10(np.maximum(rates, 0.5 / count))
    ours, theirs = (np.interp(2, -column, SNRS_DB) for column in logs.T)
    print(f"\n1e-2 at {ours:.2f} dB against {theirs:.2f} dB: {ours - theirs:.2f} dB apart")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
