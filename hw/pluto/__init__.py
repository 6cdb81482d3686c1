"""The ADALM-Pluto: its driver, and in `virtual` an emulator for the driver to talk to."""
