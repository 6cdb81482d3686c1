"""Decoding recordings, and saving what comes out."""
