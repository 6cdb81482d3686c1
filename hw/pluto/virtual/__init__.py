"""An emulated Pluto that real libiio clients connect to."""
