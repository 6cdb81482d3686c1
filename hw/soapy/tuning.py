"""Sets one direction of a SoapySDR device and reads it back, since a setter may do nothing."""

from dataclasses import dataclass
from typing import Any

from ...dsp.errors import SettingError
from ..limits import Span, check_centre, check_gain, next_higher, rate_too_high, same_rate
from ..radio import RadioError, RadioInfo, Tuning
from .library import RX, TX

_DEFAULT_GAIN_SHARE = {TX: 0.25, RX: 0.5}
"""How far up its range a gain starts."""
_RATE_NUDGES = (1, 1.001, 1.01, 1.1, 1.5, 2)
"""A driver may round a rate down without saying to what, so ask for more until it is enough."""
_WORST_MISTUNING = 0.05
"""As a share of the sample rate."""


@dataclass(frozen=True)
class Port:
    """One channel of a device, in one direction."""

    device: Any
    name: str
    direction: int
    channel: int

    @property
    def where(self) -> tuple[int, int]:
        return self.direction, self.channel

    def flag(self, setting: str) -> str:
        return f"--{'tx' if self.direction == TX else 'rx'}-{setting}"

    def gains_db(self) -> Span:
        return _span(self.device.getGainRange(*self.where))

    def mute(self) -> None:
        self.device.setGain(*self.where, self.gains_db().low)


def ports_for(device: Any, name: str, tuning: Tuning) -> dict[int, Port]:
    """The ports that a tuning needs, by direction."""
    ports = {}
    for direction, wanted, lack in (
        (RX, tuning.receive, "cannot receive: name a receiver with --rx-radio"),
        (TX, tuning.transmit, "only receives: name a transmitter, and give this one as --rx-radio"),
    ):
        if not wanted:
            continue
        channels = device.getNumChannels(direction)
        if not channels:
            raise SettingError(f"{name} (--radio) {lack}")
        if tuning.port >= channels:
            raise SettingError(
                f"--radio-channel must be from 0 to {channels - 1} on {name}, not {tuning.port}"
            )
        ports[direction] = Port(device, name, direction, tuning.port)
    return ports


def tune(name: str, ports: dict[int, Port], tuning: Tuning) -> RadioInfo:
    for port in ports.values():
        _set_antenna(port, tuning.tx_antenna if port.direction == TX else tuning.rx_antenna)
        _set_rate(port, tuning.sample_rate_hz)
    rate_hz = _common_rate(list(ports.values()), tuning.sample_rate_hz)
    centre_hz = tuning.centre_hz
    for port in ports.values():
        _set_bandwidth(port, rate_hz)
        centre_hz = _set_centre(port, tuning.centre_hz, rate_hz)
    rx_gain_db = _set_rx_gain(ports[RX], tuning) if RX in ports else None
    tx_gain_db = _set_gain(ports[TX], tuning.tx_gain_db) if TX in ports else None
    return RadioInfo(
        name=name,
        sample_rate_hz=rate_hz,
        centre_hz=centre_hz,
        tx_gain_db=tx_gain_db,
        rx_gain_db=rx_gain_db,
        notes=(
            *_rate_notes(name, tuning.sample_rate_hz, rate_hz),
            *_gain_notes(name, "TX", tuning.tx_gain_db, tx_gain_db),
            *_gain_notes(name, "RX", tuning.rx_gain_db, rx_gain_db),
        ),
    )


def _span(limits: Any) -> Span:
    return Span(limits.minimum(), limits.maximum(), limits.step())


def _set_antenna(port: Port, antenna: str | None) -> None:
    if antenna is None:
        return
    antennas = list(port.device.listAntennas(*port.where))
    if antenna not in antennas:
        choice = f"one of {', '.join(antennas)}" if antennas else "left out"
        raise SettingError(
            f"{port.flag('antenna')} must be {choice} on {port.name}, not {antenna!r:.40}"
        )
    port.device.setAntenna(*port.where, antenna)
    if port.device.getAntenna(*port.where) != antenna:
        raise RadioError(
            f"{port.name} did not switch to antenna {antenna}. Leave {port.flag('antenna')} out."
        )


def _set_rate(port: Port, asked_hz: float) -> None:
    spans = [_span(limits) for limits in port.device.getSampleRateRange(*port.where)]
    if spans and next_higher(asked_hz, spans) is None:
        raise rate_too_high(asked_hz, max(span.high for span in spans), port.name)
    rate_hz = port.device.getSampleRate(*port.where)
    for nudge in _RATE_NUDGES:
        wanted_hz = next_higher(asked_hz * nudge, spans) if spans else asked_hz * nudge
        wanted_hz = wanted_hz or max(span.high for span in spans)
        # The directions often share a clock, which setting even the same rate restarts.
        if not same_rate(rate_hz, wanted_hz):
            port.device.setSampleRate(*port.where, float(wanted_hz))
            rate_hz = port.device.getSampleRate(*port.where)
        if rate_hz > asked_hz or same_rate(rate_hz, asked_hz):
            return
    raise rate_too_high(asked_hz, rate_hz, port.name)


def _common_rate(ports: list[Port], asked_hz: float) -> float:
    rates_hz = [port.device.getSampleRate(*port.where) for port in ports] or [asked_hz]
    if not same_rate(min(rates_hz), max(rates_hz)):
        raise RadioError(
            f"{ports[0].name} receives at {rates_hz[0] / 1e6:g} MS/s but sends at "
            f"{rates_hz[1] / 1e6:g}. Choose a --sample-rate that it has both ways."
        )
    return asked_hz if same_rate(rates_hz[0], asked_hz) else rates_hz[0]


def _set_bandwidth(port: Port, rate_hz: float) -> None:
    spans = [_span(limits) for limits in port.device.getBandwidthRange(*port.where)]
    if spans:
        bandwidth_hz = next_higher(rate_hz, spans) or max(span.high for span in spans)
        port.device.setBandwidth(*port.where, float(bandwidth_hz))


def _set_centre(port: Port, asked_hz: float, rate_hz: float) -> float:
    spans = [_span(limits) for limits in port.device.getFrequencyRange(*port.where)]
    check_centre(asked_hz, spans, port.name)
    port.device.setFrequency(*port.where, float(asked_hz))
    centre_hz = port.device.getFrequency(*port.where)
    if abs(centre_hz - asked_hz) > _WORST_MISTUNING * rate_hz:
        raise RadioError(
            f"{port.name} tuned to {centre_hz / 1e6:.10g} MHz instead of {asked_hz / 1e6:.10g}. "
            "Try another --carrier."
        )
    return centre_hz


def _set_rx_gain(port: Port, tuning: Tuning) -> float | None:
    if port.device.hasGainMode(*port.where):
        port.device.setGainMode(*port.where, tuning.agc)
    elif tuning.agc:
        raise SettingError(f"--agc is not offered by {port.name}: set --rx-gain instead")
    return None if tuning.agc else _set_gain(port, tuning.rx_gain_db)


def _set_gain(port: Port, gain_db: float | None) -> float:
    gains = port.gains_db()
    if gain_db is None:
        gain_db = gains.low + round(_DEFAULT_GAIN_SHARE[port.direction] * (gains.high - gains.low))
    check_gain(port.flag("gain"), gain_db, gains, port.name)
    port.device.setGain(*port.where, float(gain_db))
    return port.device.getGain(*port.where)


def _rate_notes(name: str, asked_hz: float, rate_hz: float) -> list[str]:
    if rate_hz == asked_hz:
        return []
    return [f"{name} lacks {asked_hz / 1e6:g} MS/s, so it runs at {rate_hz / 1e6:g} MS/s."]


def _gain_notes(name: str, side: str, asked_db: float | None, gain_db: float | None) -> list[str]:
    if asked_db is None or gain_db is None or abs(gain_db - asked_db) <= 1:
        return []
    return [f"{name} set its {side} gain to {gain_db:g} dB instead of {asked_db:g} dB."]
