"""The child process of mat.py: one signal of a .mat file to standard output, as .npy.

Its argument is a request in JSON, and its last line on standard error a report in JSON. It runs
as a script and imports nothing of ours, so that it starts quickly.
"""

import json
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NUMERIC_CLASSES = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_RATE_NAMES = ("fs", "samplerate", "sampleratehz", "samprate", "samplingrate")
_HDF5_MAGIC = b"\x89HDF"


class Variable(NamedTuple):
    shape: tuple[int, ...]
    is_complex: Callable[[], bool]
    load: Callable[[], NDArray[Any]]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        return self.size > 1 and self.size in self.shape

    @property
    def is_two_columns(self) -> bool:
        return len(self.shape) == 2 and min(self.shape) == 2 and self.size > 4


def convert(path: str, select: str | None, most_samples: int, out: IO[bytes]) -> dict[str, Any]:
    """Write the selected signal, or the only one, to `out`, and report what the file holds."""
    with open(path, "rb") as file:  # noqa: PTH123
        head = file.read(516)
    # MATLAB's v7.3 puts a 512-byte banner before the HDF5, and Octave does not.
    is_hdf5 = _HDF5_MAGIC in (head[:4], head[512:])
    variables = _hdf5_variables(path) if is_hdf5 else _classic_variables(path)
    lengths = [max(v.shape) for v in variables.values() if v.is_vector or v.is_two_columns]
    if max(lengths, default=0) > most_samples:
        return {"too_long": max(lengths)}
    signals = _signals(variables)
    if select is None and len(signals) == 1:
        (select,) = signals
    if select in signals:
        np.save(out, signals[select](), allow_pickle=False)
    return {"choices": list(signals), "rate_hz": _rate_hz(variables)}


def _signals(variables: dict[str, Variable]) -> dict[str, Callable[[], NDArray[Any]]]:
    """What could be IQ samples, under the names that --select takes."""
    vectors = {name: each for name, each in variables.items() if each.is_vector}
    signals = {name: each.load for name, each in vectors.items() if each.is_complex()}
    reals = {name: each for name, each in vectors.items() if name not in signals}
    for i, q in ("IQ", "iq"):
        if i in reals and q in reals and reals[i].size == reals[q].size:
            signals[f"{i},{q}"] = partial(_paired, reals[i], reals[q])
    return signals or {
        name: each.load
        for name, each in variables.items()
        if each.is_two_columns and not each.is_complex()
    }


def _paired(i: Variable, q: Variable) -> NDArray[Any]:
    return np.stack([i.load().ravel(), q.load().ravel()], axis=-1)


def _rate_hz(variables: dict[str, Variable]) -> float | None:
    rates = {
        float(each.load().item())
        for name, each in variables.items()
        if name.lower().replace("_", "") in _RATE_NAMES and each.size == 1 and not each.is_complex()
    }
    return rates.pop() if len(rates) == 1 else None


def _classic_variables(path: str) -> dict[str, Variable]:
    import scipy.io

    # Only loading tells whether a variable is complex, and the last one loaded is often the one.
    @lru_cache(maxsize=1)
    def load(name: str, matlab_class: str) -> NDArray[Any]:
        values = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
        # MATLAB packs doubles that are whole numbers into integers, which we would then scale.
        return values if values.dtype.kind == "c" else values.astype(matlab_class, copy=False)

    def variable(name: str, shape: tuple[int, ...], matlab_class: str) -> Variable:
        values = partial(load, name, matlab_class)
        return Variable(tuple(map(int, shape)), lambda: values().dtype.kind == "c", values)

    return {
        name: variable(name, shape, matlab_class)
        for name, shape, matlab_class in scipy.io.whosmat(path, appendmat=False)
        if matlab_class in _NUMERIC_CLASSES
    }


def _hdf5_variables(path: str) -> dict[str, Variable]:
    import h5py

    def variable(dataset: Any) -> Variable:
        is_complex = dataset.dtype.kind == "c" or dataset.dtype.names == ("real", "imag")
        return Variable(dataset.shape or (), lambda: is_complex, partial(_hdf5_values, dataset))

    file = h5py.File(path, "r", locking=False)
    # Links, external storage and virtual datasets could all lead to other files.
    items = {
        name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)
    }
    return {
        str(name): variable(item)
        for name, item in items.items()
        if isinstance(item, h5py.Dataset)
        and not (item.external or item.is_virtual)
        and (item.dtype.kind in "iufc" or item.dtype.names == ("real", "imag"))
        and item.attrs.get("MATLAB_class") not in (b"char", b"logical")
        and "MATLAB_empty" not in item.attrs
    }


def _hdf5_values(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    if values.dtype.names:
        return np.stack([values["real"].ravel(), values["imag"].ravel()], axis=-1)
    return values


def main() -> None:
    request = json.loads(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (request["most_memory_bytes"],) * 2)
    try:
        out = sys.stdout.buffer
        report = convert(request["path"], request["select"], request["most_samples"], out)
        out.flush()
    except MemoryError:
        report = {"error": "it is past the limit for memory"}
    except Exception as error:  # A damaged file makes these libraries raise almost anything.
        report = {"error": " ".join(str(error).split())[:120].rstrip(".") or "it is damaged"}
    print("\n" + json.dumps(report), file=sys.stderr)


if __name__ == "__main__":
    main()
