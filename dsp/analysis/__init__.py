"""Measurements of signals, closed forms, and the c1 check."""
