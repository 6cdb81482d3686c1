"""An emulated Pluto that real libiio clients connect to."""

from .server import VirtualPluto

__all__ = ["VirtualPluto"]
