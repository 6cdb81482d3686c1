"""From a stream to the frames in it: preambles, their timing and carrier, and headers."""
