"""Loads pyadi-iio and pylibiio late, and does the few things that they have no public way to."""

import ctypes
import ctypes.util
import sys
from importlib import import_module
from typing import Any

from ..radio import RadioError
from ..remedies import install_command


def libiio_version() -> str | None:
    """The version of the C library that pylibiio would load, if there is one."""
    path = ctypes.util.find_library("libiio.dll" if sys.platform == "win32" else "iio")
    if path is None:
        return None
    try:
        library = ctypes.CDLL(path)
    except OSError:
        return None
    if not hasattr(library, "iio_library_get_version"):
        return "1.0 or later"
    major, minor = ctypes.c_uint(), ctypes.c_uint()
    library.iio_library_get_version(ctypes.byref(major), ctypes.byref(minor), None)
    return f"{major.value}.{minor.value}"


def load(module: str) -> Any:
    """Import `iio` or `adi`."""
    try:
        return import_module(module)
    # A missing or mismatched libiio surfaces as OSError, AttributeError, TypeError or Exception.
    except Exception as error:
        if libiio_version() is None:
            raise RadioError(
                f"a Pluto needs libiio, which is not installed. Run: {install_command('libiio')}"
            ) from error
        raise RadioError(
            f"the Pluto's libraries do not load ({error}). `a2fdm doctor` says how to mend them."
        ) from error


def scan(backend: str) -> dict[str, str]:
    """URI and description of each context on `usb` or `ip`.

    pylibiio's own `scan_contexts` cannot leave the network out.
    """
    iio = load("iio")
    entries = ctypes.POINTER(iio._ContextInfoPtr)()
    scanner = iio._create_scan_context(backend.encode(), 0)
    try:
        count = iio._get_context_info_list(scanner, ctypes.byref(entries))
        found = {
            iio._context_info_get_uri(entry).decode(): (
                iio._context_info_get_description(entry).decode(errors="replace")
            )
            for entry in entries[:count]
        }
        iio._context_info_list_free(entries)
    finally:
        iio._destroy_scan_context(scanner)
    return found


# pylibiio frees only in `__del__`. That comes too late when a traceback holds the object, and
# in a reference cycle it may free a context before its buffers, which crashes the interpreter.


def free_buffer(buffer: Any) -> None:
    handle, buffer._buffer = buffer._buffer, None
    load("iio")._buffer_destroy(handle)


def free_context(context: Any) -> None:
    handle, context._context = context._context, None
    load("iio")._destroy(handle)
