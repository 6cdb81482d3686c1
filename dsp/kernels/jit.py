"""How kernels are compiled: on first use, and cached on disk."""

from collections.abc import Callable
from typing import Any

import numba

from .handover import TurnTakingCompiler

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# All of fast maths but "no NaN" and "no infinity": kernels must be able to see bad samples.
_COMMON: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = _COMMON | {"no_cpython_wrapper": True}
_UNCOUNTED: dict[str, Any] = _INNER | {"_nrt": False}

kernel: Decorator = numba.njit(cache=True, nogil=True, pipeline_class=TurnTakingCompiler, **_COMMON)
"""Is called by Python only. It releases the GIL, so that frames share the cores."""

subkernel: Decorator = numba.njit(**_UNCOUNTED)
"""Is called by kernels only, and cannot allocate. That spares it the reference counting of its
arrays, which would make threads fight over the tables that they share."""

allocating_subkernel: Decorator = numba.njit(**_INNER)
