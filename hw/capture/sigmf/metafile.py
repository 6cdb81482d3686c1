"""A SigMF metadata file that is valid JSON, and up to date, at every instant.

While recording, each of its two lists ends in a stretch of spaces. A new entry is written over
those spaces, inside one page of the file, and neither a kill nor a full disk can tear such a
write. When the spaces run out, a roomier copy of the file replaces it in one step.
"""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .. import limits
from .metadata import count_values

_PAGE_BYTES = 4096
_LEAST_ROOM_BYTES = 4 * _PAGE_BYTES
_MOST_ROOM_BYTES = 4 * limits.MIB
_BYTES_A_VALUE = limits.METADATA_BYTES // limits.METADATA_VALUES


class Entry(NamedTuple):
    start: int
    text: bytes
    length: int = 0
    """How many samples an annotation covers."""


@dataclass
class Listing:
    """The captures or the annotations: all of them, and where the next one goes in the file."""

    name: str
    budget_bytes: int
    entries: list[Entry] = field(default_factory=list)
    spent_bytes: int = 0
    latest_start: int = 0
    room_start: int = 0
    room_end: int = 0


class MetaFile:
    """The metadata of a recording in progress. Raises OSError, and is not thread-safe."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.header: dict[str, Any] = {}
        self.size_bytes = 0
        # With their room, these stay inside what the reader accepts.
        self.captures = Listing("captures", limits.METADATA_BYTES // 4)
        self.annotations = Listing("annotations", limits.METADATA_BYTES // 2)
        self._file: IO[bytes] | None = None

    def begin(self, header: dict[str, Any], first_capture: Entry) -> None:
        """Write the file for a recording that has no samples yet."""
        self.header = header
        self.captures.entries = [first_capture]
        self._rewrite(roomy=True)

    def add(self, listing: Listing, entry: Entry) -> bool:
        """Add an entry, unless the list has used up its share of the reader's limits."""
        cost = max(len(entry.text), _BYTES_A_VALUE * count_values(entry.text.decode()))
        if listing.spent_bytes + cost > listing.budget_bytes:
            return False
        listing.spent_bytes += cost
        text = (b",\n" if listing.entries else b"") + entry.text
        listing.entries.append(entry)
        # SigMF wants its lists in order, so a latecomer waits for the next rewrite.
        if entry.start >= listing.latest_start:
            listing.latest_start = entry.start
            if not self._write_in_place(listing, text):
                self._rewrite(roomy=True)
        return True

    def finish(self, samples: int) -> None:
        """Write the file for good, without room and with nothing past `samples`."""
        first, *others = self.captures.entries
        self.captures.entries = [first, *(entry for entry in others if entry.start < samples)]
        self.annotations.entries = [
            _cut(entry, samples) for entry in self.annotations.entries if entry.start < samples
        ]
        self._rewrite(roomy=False)

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _write_in_place(self, listing: Listing, text: bytes) -> bool:
        position = listing.room_start
        left_in_page = _PAGE_BYTES - position % _PAGE_BYTES
        if len(text) > left_in_page:
            position += left_in_page
        if not self._file or len(text) > _PAGE_BYTES or position + len(text) > listing.room_end:
            return False
        self._file.seek(position)
        self._file.write(text)
        listing.room_start = position + len(text)
        return True

    def _rewrite(self, *, roomy: bool) -> None:
        # Windows cannot replace a file that is open.
        self.close()
        draft = self.path.with_suffix(".sigmf-temp")
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(b'{\n"global": ' + to_json(self.header, indent=2))
                for listing in (self.captures, self.annotations):
                    file.write(f',\n"{listing.name}": [\n'.encode())
                    _write_listing(file, listing, roomy=roomy)
                    file.write(b"\n]")
                file.write(b"\n}\n")
                size_bytes = file.tell()
            draft.replace(self.path)
        except OSError:
            with suppress(OSError):
                draft.unlink()
            raise
        self.size_bytes = size_bytes
        if roomy:
            self._file = self.path.open("r+b", buffering=0)


def _cut(annotation: Entry, samples: int) -> Entry:
    count = samples - annotation.start
    if annotation.length <= count:
        return annotation
    text = to_json(json.loads(annotation.text) | {"core:sample_count": count})
    return Entry(annotation.start, text, count)


def _write_listing(file: IO[bytes], listing: Listing, *, roomy: bool) -> None:
    listing.entries.sort(key=lambda entry: entry.start)
    file.writelines(_joined(listing.entries))
    listing.room_start = file.tell()
    if roomy:
        # Room in proportion to the whole file keeps the cost of all the rewrites linear.
        file.write(b" " * min(max(listing.room_start, _LEAST_ROOM_BYTES), _MOST_ROOM_BYTES))
    listing.room_end = file.tell()


def _joined(entries: list[Entry]) -> Iterator[bytes]:
    for number, entry in enumerate(entries):
        yield b",\n" + entry.text if number else entry.text


def to_json(value: Any, indent: int | None = None) -> bytes:
    """Strict JSON in ASCII. NaN and infinity become null, and NumPy's numbers Python's."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
