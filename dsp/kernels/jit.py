"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Everything but "no NaN" and "no infinity": kernels must be able to see bad samples.
FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the GIL so that frames share the cores."""
    return numba.njit(function, cache=True, nogil=True, fastmath=FAST_MATH, error_model="numpy")  # pyright: ignore[reportReturnType]


def subkernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that only other kernels call. It compiles faster for having no Python wrapper."""
    return numba.njit(
        function,
        fastmath=FAST_MATH,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )  # pyright: ignore[reportReturnType]
