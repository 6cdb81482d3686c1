"""Whether a window can open. This is found out without Qt, which aborts when it cannot."""

import ctypes
import importlib.util
import os
import re
import sys
from importlib import metadata
from pathlib import Path

from ..hw.diagnosis import Finding

_DEBIAN_PACKAGES = (
    "libgl1 libglib2.0-0 libfontconfig1 libx11-6 libxext6 libdbus-1-3 libx11-xcb1 "
    "libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-render0 libxcb-shape0 libxcb-shm0 libxcb-sync1 libxcb-xfixes0 "
    "libxcb-xinerama0 libxcb-xkb1 fonts-dejavu-core"
)


def has_display() -> bool:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in variables)


def check_qt() -> Finding:
    """Whether PyQt5 is there, with the system libraries that its plugin for this display needs."""
    spec = importlib.util.find_spec("PyQt5")
    if spec is None or spec.origin is None:
        remedy = (
            "sudo apt install python3-pyqt5 python3-pyqt5.qtsvg, in a venv with system packages"
        )
        return Finding("PyQt5", False, "not installed", remedy)
    platform = os.environ.get("QT_QPA_PLATFORM") or ("xcb" if has_display() else "offscreen")
    plugin = Path(spec.origin).parent / "Qt5" / "plugins" / "platforms" / f"libq{platform}.so"
    try:
        if plugin.exists():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        library = re.search(r"lib[\w.+-]+\.so[\d.]*", str(error))
        detail = f"its {platform} plugin needs {library[0] if library else error}"
        return Finding("PyQt5", False, detail, f"sudo apt install {_DEBIAN_PACKAGES}")
    try:
        return Finding("PyQt5", True, metadata.version("PyQt5"))
    except metadata.PackageNotFoundError:
        return Finding("PyQt5", True, "from the system")


def check_display() -> str | None:
    """Why the X display that the environment names cannot be used, if it cannot."""
    name = os.environ.get("DISPLAY")
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb" or not name:
        return None
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = x11.XOpenDisplay(None)
    if not display:
        return f"the display {name} does not answer: check DISPLAY, or use a2fdm link"
    x11.XCloseDisplay(ctypes.c_void_p(display))
    return None
