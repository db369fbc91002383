"""A damaged file gives a capture or a message: no traceback, no hang, no outsized allocation."""

import io
import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import savemat

from adcjitter import Capture, InputError, load, save
from tests.capture import scope_files as made
from tests.properties import quick

CODES = np.random.default_rng(0).integers(-99, 99, (2, 24)).astype(np.int16)
CASES = Path(__file__).parent / "cases"


def written(write, *arguments, **keywords):
    write(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


@cache
def own(name):
    with tempfile.TemporaryDirectory() as folder:
        save(Path(folder, name), Capture(CODES, sample_rate_hz=1e6, joins=9))
        return Path(folder, name).read_bytes()


BINARY = {
    "x.sigmf": lambda: own("x.sigmf"),
    "x.npy": lambda: written(np.save, CODES),
    "x.npz": lambda: written(np.savez_compressed, CODES),
    "x.mat": lambda: written(savemat, {"run": {"x": CODES, "fs": 1e6}}),
    "packed.mat": lambda: written(savemat, {"x": CODES}, do_compression=True),
    "x.wav": lambda: made.wav(made.chunk(b"data", CODES.tobytes())),
    "x.bin": lambda: made.keysight([("1", CODES[0]), ("2", CODES[1])]),
    "x.trc": lambda: made.lecroy(CODES.ravel(), segments=2),
    "x.wfm": lambda: made.tektronix(CODES),
    "x.isf": lambda: made.isf(CODES[0]),
    "x.iq.tar": lambda: made.iq_tar(CODES.reshape(-1, 2, 2)),
    "x.tdms": lambda: made.tdms({"g/a": CODES[0], "g/b": CODES[1]}, wf_increment=1e-3),
}
TEXTS = sorted(path.name for path in CASES.iterdir() if path.suffix in (".csv", ".txt"))


def read_or_refused(path, **options):
    try:
        return load(path, **options)
    except InputError as error:
        assert path.name in str(error)
        return None


@pytest.mark.parametrize("name", ["x.h5", *BINARY])
@quick(15)
@given(share=st.floats(0, 1))
def test_a_file_cut_anywhere_is_refused_or_whole_or_flagged(file, name, share):
    data = own(name) if name == "x.h5" else BINARY[name]()
    whole = load(file(data, name)).samples
    cut = read_or_refused(file(data[: int(share * (len(data) - 1))], name))
    # TDMS is a row of segments with no total, so a cut between two cannot be told.
    if cut and "truncated" not in "".join(cut.notes) and name != "x.tdms":
        assert_array_equal(cut.samples, whole)


EDGES = [
    b"\0",
    b"\xff",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"\xff" * 8,
    b"\0\0\0\x80",
    b"-",
    b"9999",
]
PATCHES = st.tuples(
    st.integers(0, 2**16), st.sampled_from(EDGES) | st.binary(min_size=1, max_size=2)
)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", BINARY)
@quick(50)
@given(patches=st.lists(PATCHES, min_size=1, max_size=4))
def test_altered_bytes(file, name, patches):
    """HDF5 is left out, since its parser is libhdf5's."""
    data = bytearray(BINARY[name]())
    for place, patch in patches:
        data[place % len(data) : place % len(data) + len(patch)] = patch
    capture = read_or_refused(file(bytes(data), name))
    assert capture is None or capture.samples.size <= 2 * len(data)


WORDS = [
    *',;\t "#:.-0\n',
    "",
    "∞",
    "1e308",
    "1e-320",
    "9" * 30,
    "nan",
    "XXXX",
    "2j",
    "time",
    "\n\n",
]
WORDS += ["Segments,0\n", "Segments,3\n", "Record Length,1\n", "IQ_span,1\n", "joins=5\n", "²"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@quick(150)
@given(
    name=st.sampled_from(TEXTS),
    edits=st.lists(
        st.tuples(st.integers(0, 700), st.integers(0, 40), st.sampled_from(WORDS)), max_size=4
    ),
    options=st.sampled_from([{}, {}, {"iq": True}, {"sample_rate_hz": 1e6}, {"decimal": "comma"}]),
)
def test_edited_text(file, name, edits, options):
    text = "\n".join((CASES / name).read_text("utf-8").split("\n")[:40])
    for place, size, word in edits:
        text = text[:place] + word + text[place + size :]
    try:
        assert load(file(text), **options).samples.size <= 11 * len(text)
    except InputError as error:
        assert error.__cause__ is None  # It was foreseen, not caught as damage.


VALUES = st.sampled_from(
    [0, 1, 7, 30, -1, 2.5, 2**70, 1e308, None, True, "8", "", [], [1], {}, [{}]]
)
KEYS = ["sample_start", "sample_count", "global_index", "header_bytes", "frequency", "datetime"]
GLOBAL_KEYS = ["num_channels", "offset", "trailing_bytes", "extensions", "sample_rate", "dataset"]


def objects(keys):
    values = VALUES | st.just("2024-01-01T00:00:00.25Z")
    return st.dictionaries(st.sampled_from(keys), values, max_size=3)


@quick(100)
@given(
    keys=objects([f"core:{key}" for key in GLOBAL_KEYS] + ["adcjitter:joins", "adcjitter:records"]),
    listed=st.lists(
        st.lists(objects([f"core:{key}" for key in KEYS]), max_size=3), min_size=2, max_size=2
    ),
)
def test_any_sigmf_metadata_is_refused_or_can_be_written_again(tmp_path, file, keys, listed):
    file(CODES.tobytes(), "x.sigmf-data")
    keys = {"core:datatype": "ri16_le", "core:sample_rate": 1e3} | keys
    document = {"global": keys, "captures": listed[0], "annotations": listed[1]}
    if capture := read_or_refused(file(json.dumps(document), "x.sigmf-meta")):
        save(tmp_path / "y.sigmf-meta", capture, force=True)
        back = load(tmp_path / "y.sigmf-meta")
        assert_array_equal(back.samples, capture.samples)
        assert back.joins == capture.joins
