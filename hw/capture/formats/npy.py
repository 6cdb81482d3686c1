"""NumPy's .npy: a complex vector, or two real columns or rows. Nothing is ever unpickled."""

import io
import tokenize
import warnings
from typing import IO, Any

import numpy as np

from ..datatypes import Datatype
from ..errors import reason
from ..source import Contents, Source
from ..stores import Interleaved, Planar, Run, Store, size_of

NPY_MAGIC = rb"\x93NUMPY[\x01-\x03]\x00"

_HEADER_BYTES = 10_000
_REMEDY = "Save one complex vector, or N×2 real numbers, with numpy.save."


def read_npy(source: Source) -> Contents:
    store = open_array(source, source.open())
    rate_hz = source.rate()
    if rate_hz is None:
        raise source.missing()
    return Contents(store, rate_hz)


def open_array(source: Source, file: IO[bytes]) -> Store:
    """The samples of a file in .npy format."""
    source.ignore_format()
    shape, fortran_order, dtype, position = _header(source, file)
    is_complex = dtype.kind == "c"
    part = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}") if is_complex else dtype
    if part.kind not in "iuf" or part.itemsize > 8:
        raise source.error(f"holds values of type {dtype.name}. {_REMEDY}")
    datatype = Datatype.of(part)

    lengths = [length for length in shape if length != 1] or [1]
    if is_complex and len(lengths) == 1:
        samples, planar = lengths[0], False
    elif not is_complex and len(shape) == 2 and 2 in shape:
        in_columns = shape[1] == 2
        samples, planar = shape[0 if in_columns else 1], in_columns == fortran_order
    else:
        raise source.error(f"holds a {dtype.name} array of shape {shape!r:.60}. {_REMEDY}")

    size_bytes = size_of(file) - position
    if size_bytes < samples * datatype.sample_bytes:
        if planar:
            raise source.error("is cut short, and its Q values come last. Copy it again.")
        source.notes.append("The file is shorter than its header says.")
        samples = source.whole_samples(size_bytes, datatype.sample_bytes)
    if planar:
        return Planar(file, datatype, samples, position)
    return Interleaved(file, datatype, samples, [Run(0, position)])


def _header(source: Source, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The array's shape, order and type, and where its values start."""
    file.seek(0)
    head = io.BytesIO(file.read(_HEADER_BYTES))
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            major, _ = npy.read_magic(head)
            read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(head)
        if min(shape, default=0) < 0:
            raise ValueError("a negative length")
    # The header is a Python literal, and these are the ways in which parsing one fails.
    except (
        ValueError,
        TypeError,
        SyntaxError,
        LookupError,
        MemoryError,
        RecursionError,
        tokenize.TokenError,
    ) as error:
        raise source.error(f"has no valid .npy header: {reason(error)}.\n{_REMEDY}") from error
    return shape, fortran_order, dtype, head.tell()
