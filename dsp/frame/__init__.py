"""The frame: its layout, header and payload, and the transmitter that builds it."""
