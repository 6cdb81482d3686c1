"""A SoapySDR device as a `Radio`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...dsp.errors import SettingError
from ...dsp.stream import Gap
from ..hardware import HardwareRadio
from ..radio import RadioError, Tuning
from . import library
from .library import RX, TX
from .streams import Reader, Writer
from .tuning import Port, ports_for, tune

_open_radios: list["SoapyRadio"] = []
"""SoapySDR gives equal arguments the same device, so two radios may be one."""


class SoapyRadio(HardwareRadio[Writer]):
    """The device that SoapySDR makes from arguments such as `driver=hackrf,serial=1234`."""

    def __init__(self, args: str, tuning: Tuning) -> None:
        self._args = _parse(args)
        self._directions: set[int] = set()
        self._device = _make(args, self._args["driver"])
        _open_radios.append(self)
        super().__init__(self._args["driver"], tuning)

    def _start(self, tuning: Tuning, gap: Gap | None) -> None:
        self._writer, self._directions = None, set()
        self._name = self._device.getHardwareKey() or self._name
        ports = ports_for(self._device, self._name, tuning)
        self._check_duplex(ports)
        if TX in ports:
            ports[TX].mute()  # Tuning sets off calibrations, which may reach the antenna.
        self.info = tune(self._name, ports, tuning)
        self._directions = set(ports)
        if TX in ports:
            self._writer = Writer(ports[TX], self.counters, self.info.sample_rate_hz)
        if RX in ports:
            self._reader = Reader(ports[RX], self.counters, gap)
            self._reader.activate()

    def _release(self) -> None:
        _open_radios.remove(self)
        with suppress(RuntimeError):
            self._device.close()

    def _check_duplex(self, ports: dict[int, Port]) -> None:
        twins = [radio._directions for radio in _open_radios if radio._args == self._args]
        half_duplex = not all(self._device.getFullDuplex(*port.where) for port in ports.values())
        if half_duplex and set(ports).union(*twins) == {TX, RX}:
            raise SettingError(
                f"{self._name} (--radio) is half duplex, so it cannot hear itself: "
                "name a second radio with --rx-radio, or run `a2fdm tx` or `a2fdm rx`"
            )

    @contextmanager
    def _silent_on_error(self) -> Iterator[None]:
        try:
            with super()._silent_on_error():
                yield
        # Both bindings raise this for any exception in a driver's C++.
        except RuntimeError as error:
            raise RadioError(
                f"{self._name} failed: {_one_line(error)}. "
                "Check its cable and power, and start again."
            ) from error


def connect(address: str, tuning: Tuning) -> SoapyRadio:
    return SoapyRadio(address, tuning)


def find(scan_network: bool) -> dict[str, str]:
    return library.load().find(scan_network)


def _parse(args: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in args.split(","))
    parsed = {key.strip(): value.strip() for key, _, value in pairs}
    # Without a driver, SoapySDR asks every module, and some of them search the network.
    if not parsed.get("driver"):
        raise SettingError(
            "SoapySDR's arguments (--radio) must name a driver, such as soapy:driver=hackrf, "
            f"not {args!r:.60}"
        )
    return parsed


def _make(args: str, driver: str) -> Any:
    soapy = library.load()
    drivers, _ = soapy.modules()
    if driver not in drivers:
        raise RadioError(
            f"SoapySDR has no driver {driver!r:.40} (it has {', '.join(drivers) or 'none'}). "
            "Install the radio's module; `a2fdm doctor` says how."
        )
    try:
        return soapy.api.Device(args)
    except RuntimeError as error:
        raise RadioError(
            f"cannot open soapy:{args}: {_one_line(error)}. Check its cable and that no other "
            "program uses it; `a2fdm doctor` lists the radios found."
        ) from error


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split()).rstrip(".")
