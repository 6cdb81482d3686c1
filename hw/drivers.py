"""Opens and finds real radios. A driver's libraries load only when it is used."""

from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from .radio import Radio, RadioError, Tuning
from .settings import DRIVERS, split_spec


@dataclass(frozen=True)
class FoundRadio:
    spec: str
    """What to give to `--radio`."""
    label: str


def open_radio(spec: str, tuning: Tuning) -> Radio:
    """Open `pluto:URI` or `soapy:ARGS`. It starts to receive at once, and sends nothing."""
    kind, address = split_spec(spec)
    return _driver(kind).connect(address, tuning)


def find_radios(scan_network: bool = False) -> list[FoundRadio]:
    """The radios on this computer, and those on its networks if asked."""
    found = []
    for kind in DRIVERS:
        # A missing library hides only its own radios, and `check_libraries` reports it.
        with suppress(RadioError):
            labels = _driver(kind).find(scan_network)
            found += [FoundRadio(f"{kind}:{address}", label) for address, label in labels.items()]
    return found


def _driver(kind: str) -> ModuleType:
    return import_module(f".{kind}.driver", __package__)
