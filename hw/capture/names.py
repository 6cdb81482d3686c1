"""What other tools say about a recording in its file name."""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from .datatypes import Datatype

# Any other extension counts only if it is itself a type's name, such as .cu8 or .sc16.
_EXTENSIONS = {
    "cfile": "cf32",
    "complex": "cf32",
    # URH counts the bits of I and Q together.
    "complex16s": "ci8",
    "complex16u": "cu8",
    "complex32s": "ci16",
    "complex32u": "cu16",
}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)_")
_QUANTITY = re.compile(r"_(\d+(?:\.\d+)?)(k|m|hz|khz)(?![^\W_])", re.IGNORECASE)
_CENTRE_UNITS = {"m": 10**6, "khz": 1000, "hz": 1}
_RATE_UNITS = {"k": 1000}


@dataclass(frozen=True)
class NameFacts:
    """Each is None where the name does not say."""

    datatype: Datatype | None
    rate_hz: float | None
    centre_hz: float | None


def datatype_of_extension(path: Path) -> Datatype | None:
    extension = path.suffix[1:].lower()
    return Datatype.named(_EXTENSIONS.get(extension, extension))


def read_name(path: Path) -> NameFacts:
    datatype = datatype_of_extension(path)
    if gqrx := _GQRX.search(path.name):
        return NameFacts(datatype or Datatype.named("cf32"), float(gqrx[2]), float(gqrx[1]))
    kiwi = _KIWI.match(path.name)
    centre_hz = float(kiwi[1]) if kiwi else _quantity(path.name, _CENTRE_UNITS)
    return NameFacts(datatype, _quantity(path.name, _RATE_UNITS), centre_hz)


def _quantity(name: str, units: dict[str, int]) -> float | None:
    """The value that `name` gives in one of `units`, unless it gives several."""
    values = {
        float(Decimal(digits) * units[unit.lower()])
        for digits, unit in _QUANTITY.findall(name)
        if unit.lower() in units
    }
    return values.pop() if len(values) == 1 else None
