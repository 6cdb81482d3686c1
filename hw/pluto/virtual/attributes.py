"""The IIO attributes of the emulated Pluto, and the XML that lists them for a client."""

import errno
from collections.abc import Callable
from dataclasses import dataclass
from xml.etree import ElementTree

from ...limits import Span
from ..board import ADC, DAC, PHY
from . import transceiver as chip
from .machine import Machine
from .transceiver import Transceiver, failure

DEVICES = {"iio:device0": PHY, "iio:device1": DAC, "iio:device2": ADC}
MODEL = "Virtual PlutoSDR (a2fdm)"

Path = tuple[str, ...]
"""A device's name, then the words by which IIOD names one of its attributes."""

_SAMPLE_FORMATS = {DAC: ("output", "le:S16/16>>0"), ADC: ("input", "le:S12/16>>0")}
_SWITCH = Span(0, 1, 1)

# libiio validates the XML, and warns if it has nothing to validate it against.
_PROLOGUE = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context ANY><!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
<!ELEMENT context-attribute ANY>
<!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
<!ELEMENT device ANY><!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
<!ELEMENT channel ANY><!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
<!ELEMENT scan-element ANY><!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
<!ELEMENT attribute ANY><!ATTLIST attribute name CDATA #IMPLIED>
<!ELEMENT debug-attribute ANY><!ATTLIST debug-attribute name CDATA #IMPLIED>]>"""


def _read_only(_text: str) -> None:
    raise failure(errno.EACCES)


@dataclass(frozen=True)
class Attribute:
    read: Callable[[], str]
    write: Callable[[str], None] = _read_only


def attributes_of(machine: Machine) -> dict[Path, Attribute]:
    table: dict[Path, Attribute] = {}

    def add_number(path: Path, field: str, span: Span | Callable[[Transceiver], Span]) -> None:
        def limits() -> Span:
            return span(machine.transceiver) if callable(span) else span

        def read() -> str:
            now = machine.transceiver
            value = now.rx_gain_db(now.tx_gain_db) if "rx_gain" in field else getattr(now, field)
            return f"{value:.6f} dB" if field.endswith("_db") else f"{value:.0f}"

        def write(text: str) -> None:
            machine.retune(machine.transceiver.with_number(field, text, limits()))

        table[path] = Attribute(read, write)
        if span is not _SWITCH:
            table[*path[:-1], f"{path[-1]}_available"] = Attribute(
                lambda: "[{0.low:.12g} {0.step:.12g} {0.high:.12g}]".format(limits())
            )

    rx, tx = (PHY, "INPUT", "voltage0"), (PHY, "OUTPUT", "voltage0")
    rx_lo, tx_lo = (PHY, "OUTPUT", "altvoltage0"), (PHY, "OUTPUT", "altvoltage1")
    add_number((*rx, "sampling_frequency"), "rate_hz", lambda now: now.rates_hz)
    add_number((*tx, "sampling_frequency"), "rate_hz", lambda now: now.rates_hz)
    add_number((*rx, "rf_bandwidth"), "rx_bandwidth_hz", chip.RX_BANDWIDTH_HZ)
    add_number((*tx, "rf_bandwidth"), "tx_bandwidth_hz", chip.TX_BANDWIDTH_HZ)
    add_number((*rx, "hardwaregain"), "manual_rx_gain_db", lambda now: now.rx_gains_db)
    add_number((*tx, "hardwaregain"), "tx_gain_db", chip.TX_GAIN_DB)
    add_number((*rx_lo, "frequency"), "rx_lo_hz", chip.LO_HZ)
    add_number((*tx_lo, "frequency"), "tx_lo_hz", chip.LO_HZ)
    add_number((*rx_lo, "powerdown"), "rx_lo_down", _SWITCH)
    add_number((*tx_lo, "powerdown"), "tx_lo_down", _SWITCH)
    add_number((PHY, "INPUT", "out", "voltage_filter_fir_en"), "fir_enabled", _SWITCH)
    table[*rx, "gain_control_mode"] = Attribute(
        lambda: machine.transceiver.gain_mode,
        lambda mode: machine.retune(machine.transceiver.with_gain_mode(mode)),
    )
    table[*rx, "gain_control_mode_available"] = Attribute(lambda: " ".join(chip.GAIN_MODES))
    table[PHY, "filter_fir_config"] = Attribute(lambda: "FIR Rx: 128,4 Tx: 128,4", lambda _: None)
    table[PHY, "tx_path_rates"] = Attribute(lambda: _path_rates(machine.transceiver))
    table[PHY, "DEBUG", "loopback"] = _inert("0")
    for tone in range(4):
        table[DAC, "OUTPUT", f"altvoltage{tone}", "raw"] = _inert("1")
    for device in (ADC, DAC):
        table[device, "DEBUG", "direct_reg_access"] = _registers(machine, device)
    return table


def context_xml(table: dict[Path, Attribute]) -> str:
    add = ElementTree.SubElement
    context = ElementTree.Element("context", name="network", description=MODEL)
    add(context, "context-attribute", name="hw_model", value=MODEL)
    for identifier, name in DEVICES.items():
        device = add(context, "device", id=identifier, name=name)
        if name in _SAMPLE_FORMATS:
            direction, layout = _SAMPLE_FORMATS[name]
            for index in "01":
                channel = add(device, "channel", id=f"voltage{index}", type=direction)
                add(channel, "scan-element", index=index, format=layout)
        channels: dict[Path, ElementTree.Element] = {}
        for *place, attribute in (path[1:] for path in table if path[0] == name):
            match place:
                case [direction, channel_id]:
                    if (direction, channel_id) not in channels:
                        channels[direction, channel_id] = add(
                            device, "channel", id=channel_id, type=direction.lower()
                        )
                    add(channels[direction, channel_id], "attribute", name=attribute)
                case _:
                    add(device, "debug-attribute" if place else "attribute", name=attribute)
    return _PROLOGUE + ElementTree.tostring(context, encoding="unicode")


def _inert(initial: str) -> Attribute:
    """An attribute that keeps its value and has no effect on the samples."""
    kept = {"value": initial}
    return Attribute(lambda: kept["value"], lambda text: kept.update(value=text))


def _registers(machine: Machine, device: str) -> Attribute:
    """Writing an address selects a register to read, and a value after it is written there."""
    address = 0

    def write(text: str) -> None:
        nonlocal address
        address, *value = (int(word, 0) for word in text.split())
        if value:
            machine.write_register(device, address, value[0])

    return Attribute(lambda: hex(machine.read_register(device, address)), write)


def _path_rates(transceiver: Transceiver) -> str:
    factors = {"BBPLL": 128, "DAC": 16, "T2": 8, "T1": 4, "TF": 4, "TXSAMP": 1}
    return " ".join(f"{stage}:{transceiver.rate_hz * n:.0f}" for stage, n in factors.items())
