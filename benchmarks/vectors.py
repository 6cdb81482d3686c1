"""Whether the hot kernels' loops are vector code on this processor.

    python benchmarks/vectors.py

It compiles them afresh, since a cached kernel cannot be inspected, and counts the floating-point
arithmetic in LLVM's optimised output. A loop is a block of code that jumps to its own start.
"""

import os
import re
import tempfile
from pkgutil import resolve_name

KERNELS = (
    "receiver.finding.search._scores",
    "receiver.finding.acquisition._line_up",
    "resampling.mix",
    "frame.pulse._decimate",
    "estimation.pursuit.pursue",
    "detection.channel._cheapest",
    "detection.solver.solve_blocks",
    "modulation._max_log",
    "coding.kernels.min_sum",
    "frame.pulse._interpolate",
)
ARITHMETIC = re.compile(r"= f(?:add|sub|mul|div) [a-z ]*?(<\d+ x )?(?:float|double)")


def operations_in_loops(code: str) -> tuple[int, int]:
    """How many are on vectors, and how many on scalars."""
    blocks = re.findall(r'^([\w.$"-]+):.*?\n(.*?)(?:\n\n|\n})', code, re.MULTILINE | re.DOTALL)
    loops = [body for label, body in blocks if re.search(rf"label %{re.escape(label)}(,|$)", body)]
    widths = ARITHMETIC.findall("\n".join(loops))
    return len(widths) - widths.count(""), widths.count("")


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        from a2fdm.dsp import Receiver, Transmitter

        receiver = Receiver()
        receiver.push(Transmitter().frame(0).samples)
        receiver.flush()
    print("| kernel | vector operations in loops | scalar |\n|---|---|---|")
    for name in KERNELS:
        (code,) = resolve_name(f"a2fdm.dsp.{name}").inspect_llvm().values()
        vector, scalar = operations_in_loops(code)
        print(f"| `{name}` | {vector} | {scalar} |")


if __name__ == "__main__":
    main()
