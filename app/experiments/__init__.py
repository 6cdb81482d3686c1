"""Sweeps, and the figures of the paper."""
