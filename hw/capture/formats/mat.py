"""MATLAB's .mat, parsed in a child process.

The native code of SciPy and of HDF5 can crash or spin on a damaged file, and only a process
can be stopped from outside.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

from .. import limits
from ..source import Contents, Source
from .npy import open_array

_CONVERTER = Path(__file__).with_name("mat_converter.py")
_REMEDY = "Save one complex vector, or I and Q, with save -v7."


def read_mat(source: Source) -> Contents:
    array_file = source.cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    report = _convert(source, array_file)
    choices, stated_rate = report["choices"], report["rate_hz"]
    if not choices:
        raise source.error(f"holds no variable that looks like IQ samples. {_REMEDY}")
    choice, rate_hz = source.choice(choices), source.rate(stated_rate)
    if choice is None or rate_hz is None:
        raise source.missing(
            stated_rate=stated_rate, choices=() if choice else choices, things="signals"
        )
    return Contents(open_array(source, array_file), rate_hz)


def _convert(source: Source, array_file: IO[bytes]) -> dict[str, Any]:
    """Have the chosen signal written to `array_file` as .npy, and return the child's report."""
    request = {
        "path": str(source.path),
        "select": source.flags.select,
        "most_samples": limits.MAT_SAMPLES,
        "most_memory_bytes": limits.MAT_MEMORY_BYTES,
    }
    try:
        # -P keeps this folder, with its csv.py, off the child's import path.
        child = subprocess.run(
            [sys.executable, "-P", "-W", "ignore", _CONVERTER, json.dumps(request)],
            stdin=subprocess.DEVNULL,
            stdout=array_file,
            stderr=subprocess.PIPE,
            # Each BLAS thread reserves memory that would count against the child's limit.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=limits.MAT_SECONDS,
        )
        report = json.loads(child.stderr.splitlines()[-1])
    except subprocess.TimeoutExpired:
        report = {"error": f"it is past the limit of {limits.MAT_SECONDS} s to load"}
    except (ValueError, IndexError):
        report = {"error": "it is damaged"}
    if "too_long" in report:
        raise source.error(
            f"holds {report['too_long']:,} samples, past the limit of {limits.MAT_SAMPLES:,} for "
            "a .mat file. Write them as interleaved float32 to a .cf32 file."
        )
    if "error" in report:
        raise source.error(f"cannot be read as a MATLAB file: {report['error']}.\n{_REMEDY}")
    return report
