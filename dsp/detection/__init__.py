"""Equalisation and detection of data blocks, given a channel."""
