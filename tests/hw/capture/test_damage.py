"""Whatever a file holds, the outcome is its samples or a short error."""

import json
import os
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from hypothesis import given, settings
from hypothesis import strategies as st

from a2fdm.dsp.stream import Gap
from a2fdm.hw.capture import CaptureError, CaptureWriter, open_capture
from a2fdm.hw.radio import Chunk, RadioInfo
from a2fdm.hw.settings import FileSettings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EDITS = st.lists(
    st.tuples(
        st.integers(0, 130) | st.integers(0, 10_000),
        st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff" * 4, bytes(4), b'"', b"-9"]),
    ),
    max_size=4,
)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 70) | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)
OTHER_KEYS = [
    f"core:{key}"
    for key in ("dataset", "offset", "num_channels", "header_bytes", "trailing_bytes", "length")
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One sound file of each kind."""
    folder = tmp_path_factory.mktemp("damage")
    pairs = np.random.default_rng(6).uniform(-1, 1, (20, 2))
    signal = pairs @ [1, 1j]
    radio = RadioInfo(name="sim", sample_rate_hz=1e6, centre_hz=1e9, adc_bits=12)
    with CaptureWriter(folder / "a", radio, {"mu": 2}) as writer:
        writer.write(Chunk(signal))
        writer.write(Chunk(signal, Gap("dropped", 3)))
        writer.annotate(2, 5, "frame", bandwidth_hz=1e5, fields={})
    files = {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
    for suffix, mode in (("", "w"), (".gz", "w:gz"), (".xz", "w:xz")):
        with tarfile.open(folder / f"a.sigmf{suffix}", mode, format=tarfile.GNU_FORMAT) as archive:
            for name in files:
                archive.add(folder / name, name)
    with zipfile.ZipFile(folder / "a.sigmf.zip", "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    signal.tofile(folder / "a.cf64")
    np.save(folder / "a.npy", signal)
    np.savetxt(folder / "a.csv", pairs, "%.3f", ",", header="I,Q")
    np.savetxt(folder / "a.txt", signal, "%.3f")
    scipy.io.wavfile.write(folder / "a.wav", 8000, pairs)
    scipy.io.savemat(folder / "v5.mat", {"rx": signal})
    with h5py.File(folder / "v73.mat", "w") as file:
        file["rx"] = signal
    (folder / "damaged.sigmf-data").write_bytes(files["a.sigmf-data"])
    return folder


def assert_samples_or_error(path):
    try:
        with open_capture(path, FileSettings(rate_hz=1e6)) as capture:
            assert sum(len(chunk.samples) for chunk in capture.chunks()) == capture.samples > 0
            assert np.isfinite(capture.power_dbfs())
    except CaptureError as error:
        assert 1 <= len(str(error).splitlines()) <= 2
        assert len(str(error)) < 400


def damaged(path, edits, length):
    data = bytearray(path.read_bytes())
    for position, patch in edits:
        position %= len(data)
        data[position : position + len(patch)] = patch
    copy = path.with_name("damaged" + "".join(path.suffixes))
    copy.write_bytes(data[: None if length is None else length % len(data)])
    return copy


@pytest.mark.parametrize(
    "kind",
    [
        "sigmf-meta",
        "sigmf",
        "sigmf.gz",
        "sigmf.xz",
        "sigmf.zip",
        "cf64",
        "npy",
        "csv",
        "txt",
        "wav",
    ],
)
@given(edits=EDITS, length=st.none() | st.integers(0, 4000))
def test_damaged_bytes(folder, kind, edits, length):
    assert_samples_or_error(damaged(folder / f"a.{kind}", edits, length))


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
@settings(max_examples=4)  # each one starts a process
@given(edits=EDITS.filter(bool), length=st.none() | st.integers(1, 4000))
def test_damaged_mat(folder, name, edits, length):
    assert_samples_or_error(damaged(folder / name, edits, length))


@settings(max_examples=5 * settings().max_examples)
@given(data=st.data())
def test_any_value_in_any_metadata_field(folder, data):
    document = json.loads((folder / "a.sigmf-meta").read_text())
    objects = [document["global"], *document["captures"], *document["annotations"], document]
    for _ in range(data.draw(st.integers(1, 3))):
        target = objects[data.draw(st.integers(0, len(objects) - 1))]
        target[data.draw(st.sampled_from([*target, *OTHER_KEYS]))] = data.draw(JSON_VALUES)
    (folder / "damaged.sigmf-meta").write_text(json.dumps(document))
    assert_samples_or_error(folder / "damaged.sigmf-meta")


@given(text=st.text('0123456789.,;\t\n\r "+-eijIQ#()\0\x0c'))
def test_any_table(folder, text):
    (folder / "any.csv").write_text(text)
    assert_samples_or_error(folder / "any.csv")


@pytest.mark.parametrize("name", ["a.cf32", "a.sigmf-meta", "a.sigmf", "a.wav", "a.mat", "a.csv"])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.mkdir(), "is a folder"),
        (lambda path: os.mkfifo(path), "is a pipe"),
        (lambda path: path.symlink_to(path), "cannot be read"),
    ],
)
def test_things_that_are_no_recording(tmp_path, name, make, cause):
    make(tmp_path / name)
    with pytest.raises(CaptureError, match=cause):
        open_capture(tmp_path / name)


def test_a_pipe_in_place_of_the_data_file(tmp_path, write_pair):
    path = write_pair(b"", dataset="pipe")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(CaptureError, match="is a pipe"):
        open_capture(path)
