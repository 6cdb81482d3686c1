"""Signal processing: arrays in, arrays out."""

from typing import TYPE_CHECKING

from .exports import lazy_exports

if TYPE_CHECKING:
    from .analysis.diversity import C1Check, check_spread, check_taps, propose_c1
    from .analysis.measure import papr_db
    from .errors import A2fdmError, SettingError
    from .frame.transmitter import Transmitter
    from .modulation import Modulation
    from .receiver.receiver import Receiver
    from .receiver.result import FrameResult
    from .settings import FrameSettings, Numerology, ReceiverSettings, Tap
    from .stream import Gap
    from .waveform import Waveform

__all__ = [
    "A2fdmError",
    "C1Check",
    "FrameResult",
    "FrameSettings",
    "Gap",
    "Modulation",
    "Numerology",
    "Receiver",
    "ReceiverSettings",
    "SettingError",
    "Tap",
    "Transmitter",
    "Waveform",
    "check_spread",
    "check_taps",
    "papr_db",
    "propose_c1",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "A2fdmError": ".errors",
        "C1Check": ".analysis.diversity",
        "FrameResult": ".receiver.result",
        "FrameSettings": ".settings",
        "Gap": ".stream",
        "Modulation": ".modulation",
        "Numerology": ".settings",
        "Receiver": ".receiver.receiver",
        "ReceiverSettings": ".settings",
        "SettingError": ".errors",
        "Tap": ".settings",
        "Transmitter": ".frame.transmitter",
        "Waveform": ".waveform",
        "check_spread": ".analysis.diversity",
        "check_taps": ".analysis.diversity",
        "papr_db": ".analysis.measure",
        "propose_c1": ".analysis.diversity",
    },
)
