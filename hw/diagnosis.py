"""Which of the radios' libraries work here, and how to mend those that do not."""

from dataclasses import dataclass
from importlib import metadata

from .pluto import library as iio_library
from .radio import RadioError
from .remedies import install_command
from .soapy import library as soapy_library


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    detail: str
    remedy: str | None = None
    """The command that mends it on this computer."""


def check_libraries() -> list[Finding]:
    """One finding a library. No radio is opened and nothing is searched for."""
    libiio = _check_libiio()
    pylibiio = _check_pylibiio(libiio)
    return [libiio, pylibiio, _check_pyadi(pylibiio), *_check_soapy()]


def check_package(name: str) -> Finding:
    """Whether a Python package is installed."""
    if version := _installed_version(name):
        return Finding(name, True, version)
    return Finding(name, False, "not installed", f"pip install {name}")


def _broken(name: str, detail: str) -> Finding:
    return Finding(name, False, detail, install_command(name))


def _installed_version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _check_libiio() -> Finding:
    version = iio_library.libiio_version()
    if version is None:
        return _broken("libiio", "not found")
    if not version.startswith("0."):
        return _broken("libiio", f"{version}, but the Pluto driver needs 0.x")
    return Finding("libiio", True, version)


def _check_pylibiio(libiio: Finding) -> Finding:
    version = _installed_version("pylibiio")
    if version is None:
        return _broken("pylibiio", "not installed")
    if not version.startswith("0."):
        return _broken("pylibiio", f"{version}, which does not work with libiio 0.x")
    return _check_import("pylibiio", "iio", version, needs=libiio)


def _check_pyadi(pylibiio: Finding) -> Finding:
    version = _installed_version("pyadi-iio")
    if version is None:
        return _broken("pyadi-iio", "not installed")
    return _check_import("pyadi-iio", "adi", version, needs=pylibiio)


def _check_import(name: str, module: str, version: str, needs: Finding) -> Finding:
    if not needs.ok:
        return Finding(name, False, f"{version}, but it needs a working {needs.name}", needs.remedy)
    try:
        iio_library.load(module)
    except RadioError as error:
        return _broken(name, f"{version}, but it does not load: {error.__cause__}")
    return Finding(name, True, version)


def _check_soapy() -> list[Finding]:
    try:
        soapy = soapy_library.load()
    except RadioError:
        return [_broken("SoapySDR", "version 0.8 not found")]
    core = Finding("SoapySDR", True, f"{soapy.version}, through {soapy.binding}")
    drivers, failures = soapy.modules()
    detail = "; ".join(filter(None, [", ".join(drivers), *failures])) or "none installed"
    ok = bool(drivers) and not failures
    remedy = None if ok else install_command("SoapySDR module")
    return [core, Finding("SoapySDR modules", ok, detail, remedy)]
