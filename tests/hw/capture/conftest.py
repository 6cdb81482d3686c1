import json

import numpy as np
import pytest

from a2fdm.hw.capture import open_capture
from a2fdm.hw.settings import FileSettings


@pytest.fixture
def codes(rng):
    """300 pairs of 8-bit values, which every datatype holds exactly."""
    return rng.integers(-128, 128, (300, 2))


@pytest.fixture
def signal(codes):
    """What `codes` stand for."""
    return (codes @ [1, 1j] / 128).astype(np.complex64)


@pytest.fixture(scope="session")
def load():
    """Open a file and read it all, in chunks that do not divide it."""

    def load(path, **flags):
        with open_capture(path, FileSettings(**flags)) as capture:
            return capture, np.concatenate([chunk.samples for chunk in capture.chunks(size=127)])

    return load


@pytest.fixture
def write_pair(tmp_path):
    """Write a SigMF pair as another tool might. Keywords are `core:` fields of the header."""

    def write_pair(data, captures=(), name="take", **fields):
        def core(fields):
            return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}

        header = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.0.0"} | fields
        document = {"global": core(header), "captures": [core(each) for each in captures]}
        (tmp_path / f"{name}.sigmf-data").write_bytes(bytes(data))
        path = tmp_path / f"{name}.sigmf-meta"
        path.write_text(json.dumps(document))
        return path

    return write_pair
