"""Numbers as people read them."""

import math

_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def si(value: float, unit: str, digits: int = 4) -> str:
    """
    >>> si(15_360_000, "S/s"), si(3e-7, "s")
    ('15.36 MS/s', '300 ns')
    """
    # Rounding may carry a value up to the next prefix.
    value = float(f"{value:.{digits}g}")
    power = min(3, max(-3, math.floor(math.log10(abs(value)) / 3 + 1e-9))) if value else 0
    return f"{value / 1000**power:.{digits}g} {_PREFIXES[power]}{unit}"
