"""The command that installs each library that radios need."""

import platform
import shlex
import sys

_PACKAGES = {
    "libiio": {
        "debian": "sudo apt install libiio0",
        "fedora": "sudo dnf install libiio",
        "arch": "sudo pacman -S libiio",
        "other": 'conda install -c conda-forge "libiio<1"',
    },
    "SoapySDR": {
        "debian": "sudo apt install --no-install-recommends libsoapysdr0.8",
        "fedora": "sudo dnf install SoapySDR",
        "arch": "sudo pacman -S soapysdr",
        "macos": "brew install soapysdr",
        "other": "conda install -c conda-forge soapysdr",
    },
    "SoapySDR module": {
        "debian": "sudo apt install soapysdr-module-hackrf  # or -rtlsdr, -lms7, -uhd, -bladerf",
        "arch": "sudo pacman -S soapyhackrf  # or soapyrtlsdr, soapyuhd",
        "macos": "brew install soapyhackrf  # or soapyrtlsdr",
        "other": "conda install -c conda-forge soapysdr-module-hackrf  # or -rtlsdr, -lms7, -uhd",
    },
}
_REQUIREMENTS = {"pylibiio": "pylibiio>=0.25,<1", "pyadi-iio": "pyadi-iio>=0.0.18,<0.1"}


def install_command(library: str) -> str:
    """What to type on this computer to get `library`."""
    if library in _REQUIREMENTS:
        python = sys.executable if sys.platform == "win32" else shlex.quote(sys.executable)
        return f'{python} -m pip install "{_REQUIREMENTS[library]}"'
    commands = _PACKAGES[library]
    return next(commands[family] for family in (*_families(), "other") if family in commands)


def _families() -> list[str]:
    """This system's name, then the names of those it derives from."""
    if sys.platform == "darwin":
        return ["macos"]
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return []
    return [release["ID"], *release.get("ID_LIKE", "").split()]
