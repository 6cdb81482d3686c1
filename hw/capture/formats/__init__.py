"""The table of formats. To add one, write its reader and give it a line."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..names import datatype_of_extension
from ..sigmf import ARCHIVE_SUFFIXES, META_SUFFIX
from ..sigmf.archive import read_archive
from ..sigmf.pair import read_described, read_pair
from ..source import Contents, Source
from .csv import read_csv
from .mat import read_mat
from .npy import NPY_MAGIC, read_npy
from .raw import RAW_SUFFIXES, read_raw
from .wav import WAV_MAGIC, read_wav


class Format(NamedTuple):
    read: Callable[[Source], Contents]
    suffixes: tuple[str, ...]
    magic: bytes | None = None
    """A pattern for the first bytes, long enough that no raw samples match it by chance."""


FORMATS = (
    Format(read_pair, (META_SUFFIX,)),
    Format(read_archive, (*ARCHIVE_SUFFIXES, ".tar", ".tar.gz", ".tgz", ".tar.xz", ".zip")),
    Format(read_wav, (".wav", ".rf64"), WAV_MAGIC),
    Format(read_npy, (".npy", ".npz"), NPY_MAGIC),
    Format(read_mat, (".mat",), rb"MATLAB [57]\.\d MAT"),
    Format(read_csv, (".csv", ".tsv", ".txt")),
)


def read_contents(source: Source) -> Contents:
    """Read by SigMF metadata beside the file, else by its first bytes, else by its extension."""
    head = source.open().read(16)
    if described := read_described(source):
        return described
    for entry in FORMATS:
        if entry.magic and re.match(entry.magic, head, re.DOTALL):
            return entry.read(source)
    for entry in FORMATS:
        if source.path.name.lower().endswith(entry.suffixes):
            return entry.read(source)
    return read_raw(source)


def is_named_as_capture(path: Path) -> bool:
    """Whether a name's extension is that of any format read."""
    suffixes = (*RAW_SUFFIXES, *(suffix for entry in FORMATS for suffix in entry.suffixes))
    return path.name.lower().endswith(suffixes) or datatype_of_extension(path) is not None
