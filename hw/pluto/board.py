"""The connection to one Pluto, with libiio's failures put into plain words."""

import errno
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...dsp.errors import SettingError
from ..limits import Span
from ..radio import RadioError
from . import library

PHY = "ad9361-phy"
ADC = "cf-ad9361-lpc"
DAC = "cf-ad9361-dds-core-lpc"

STATUS_REGISTER = 0x80000088
OVERFLOW = 4
UNDERFLOW = 1
DEFAULT_KERNEL_BUFFERS = 4

TIMEOUT_MS = 2000
"""A stall costs this twice, once to notice and once to try to mute, and must show within 5 s."""

# `ip:` with no host is left out, since libiio would search the network for one.
_URI = re.compile(r"ip:[!-9;-~][!-~]*|ip:::[!-~]+|(usb|serial|local):[ -~]*")
_REFUSALS = (errno.EINVAL, errno.ENOMEM, errno.ENOENT, errno.EOPNOTSUPP)
_LOST = "stopped answering: it is unplugged or stalled. Check its cable and power, and start again."


class Board:
    """An open Pluto. Any thread may use it, and once it is closed it raises instead of crashing."""

    def __init__(self, uri: str) -> None:
        if not _URI.fullmatch(uri):
            raise SettingError(
                "a Pluto's URI (--radio) must be ip:HOST, ip:HOST:PORT or usb:BUS.DEVICE.INTERFACE"
                f", such as pluto:ip:192.168.2.1, not {uri!r:.60}"
            )
        self.name = f"the Pluto at {uri}"
        self.lost = False
        self._lock = threading.RLock()
        self._resized: set[str] = set()
        self._iio, adi = library.load("iio"), library.load("adi")
        # Given a URI, pyadi-iio would report every failure as "No device found".
        try:
            self._context = self._iio.Context(uri)
        except OSError as error:
            raise RadioError(f"cannot open {self.name}: {_why_not_open(error)}") from error
        self._pluto: Any = None
        try:
            with self.explaining():
                self._context.set_timeout(TIMEOUT_MS)
            self._devices = {name: self._context.find_device(name) for name in (PHY, ADC, DAC)}
            if None in self._devices.values():
                raise RadioError(f"{uri} is not a Pluto. `a2fdm doctor` lists the radios found.")
            self._pluto = adi.Pluto(self._context)
        except BaseException:
            library.free_context(self._context)
            raise
        self.model: str = self._context.attrs.get("hw_model", "ADALM-Pluto")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn an error of libiio's into a `RadioError`."""
        try:
            yield
        except OSError as error:
            if error.errno == errno.EBUSY:
                problem = "is in use. Stop the other program that uses it."
            elif error.errno in _REFUSALS:
                problem = (
                    f"refused a request ({error.strerror}). "
                    "Try a shorter frame or another rate, or update its firmware."
                )
            else:
                self.lost = True
                problem = _LOST
            raise RadioError(f"{self.name} {problem}") from error

    @contextmanager
    def control(self, *, even_if_lost: bool = False) -> Iterator[Any]:
        """Sole use of pyadi-iio's `Pluto`."""
        with self._lock, self.explaining():
            if self._pluto is None:
                raise RadioError(f"{self.name} is closed. Open it again.")
            if self.lost and not even_if_lost:
                raise RadioError(f"{self.name} {_LOST}")
            yield self._pluto

    def span(self, channel: str, attribute: str, *, output: bool) -> Span:
        """What an attribute can be set to now. Boards differ, and so do bands."""
        with self.control():
            attributes = self._devices[PHY].find_channel(channel, output).attrs
            if f"{attribute}_available" not in attributes:
                raise RadioError(f"{self.name} does not state its limits. Update its firmware.")
            text = attributes[f"{attribute}_available"].value
        low, step, high = map(float, text.strip("[] \n").split())
        return Span(low, high, step)

    def power_up(self, oscillator: str) -> None:
        """Undo the power-down that some programs leave behind."""
        with self.control():
            switch = self._devices[PHY].find_channel(oscillator, True).attrs.get("powerdown")
            if switch is not None and switch.value != "0":
                switch.value = "0"

    def take_flag(self, device: str, mask: int) -> bool:
        """Whether an overflow or an underflow has happened since the last call."""
        with self.control():
            raised = self._devices[device].reg_read(STATUS_REGISTER) & mask
            if raised:
                self._devices[device].reg_write(STATUS_REGISTER, raised)
        return bool(raised)

    def create_buffer(self, device: str, samples: int, kernel_buffers: int, cyclic: bool) -> Any:
        """A pylibiio buffer of I and Q, to be freed before `close`."""
        with self.control():
            converter = self._devices[device]
            for channel in ("voltage0", "voltage1"):
                converter.find_channel(channel, device == DAC).enabled = True
            converter.set_kernel_buffers_count(kernel_buffers)
            self._resized.add(device)
            return self._iio.Buffer(converter, samples, cyclic)

    def close(self) -> None:
        with self._lock:
            if self._pluto is None:
                return
            # The count outlives the connection, and other programs expect the default.
            with suppress(RadioError), self.control():
                for device in self._resized:
                    self._devices[device].set_kernel_buffers_count(DEFAULT_KERNEL_BUFFERS)
            self._pluto = None
            library.free_context(self._context)


def _why_not_open(error: OSError) -> str:
    cause = "no answer" if error.errno in (errno.EPIPE, errno.ETIMEDOUT) else error.strerror
    if error.errno == errno.EBUSY:
        return f"{cause}. Stop the other program that uses it, or reach it by ip: from both."
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"{cause}. Install the Pluto's udev rules or USB driver, or reach it by ip:."
    return f"{cause}. Check its cable and its address; `a2fdm doctor` lists the radios found."
