"""Every byte of data is read or accounted for, and none is invented."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from adcjitter import load
from tests.capture import scope_files as made
from tests.capture.test_damage import BINARY

CASES = Path(__file__).parent / "cases"
CODES = np.random.default_rng(5).integers(-128, 128, (4, 40))
VOLTS = CODES / 4 - 1


def patched(data, *fields):
    data = bytearray(data)
    for place, layout, *values in fields:
        struct.pack_into(layout, data, place, *values)
    return bytes(data)


@pytest.mark.parametrize(
    ("name", "shape", "joins", "note"),
    [
        ("fastframe_blank_curves.wfm", (1, 2000), (500, 1000, 1500), "4 separate"),
        ("lecroy_aborted.trc", (1, 4000), (1000, 2000, 3000), "4 of 10 planned"),
        ("keysight_same_label.bin", (2, 10000), (), "labelled IN"),
        ("tdms_cut_in_header.tdms", (2, 1000), (), "truncated"),
        ("wav_wrong_block_align.wav", (1, 2048), (), "frames of 4 bytes"),
        ("lvm_header_per_segment.lvm", (1, 600), (), None),
    ],
)
def test_cases(name, shape, joins, note):
    capture = load(CASES / name)
    assert (capture.samples.shape, capture.joins) == (shape, joins)
    assert note in " ".join(capture.notes) if note else not capture.notes


def test_the_values_of_the_cases():
    frames = load(CASES / "fastframe_blank_curves.wfm")
    assert_allclose(frames.samples.reshape(4, -1).max(axis=1), [0.5, 1, 1.5, 2], rtol=0.02)
    assert frames.sample_rate_hz == 1e9
    codes = load(CASES / "wav_wrong_block_align.wav").samples
    assert (codes.dtype, codes[0, 0]) == (np.int16, 10003)
    assert load(CASES / "lvm_header_per_segment.lvm").sample_rate_hz == 1e3


@pytest.mark.parametrize("name", ["x.npy", "x.wav", "x.bin", "x.trc", "x.wfm", "x.isf"])
def test_bytes_beyond_the_header_are_pointed_out(file, name):
    data = BINARY[name]()
    whole, longer = load(file(data, name)), load(file(data + b"\xf1" * 600, name))
    assert_array_equal(longer.samples, whole.samples)
    assert "left out the last 600 bytes" in " ".join(longer.notes)
    assert load(file(data + b"\r\n", name)).notes == whole.notes


def test_a_second_array_in_a_npy_file(file):
    assert "further arrays" in load(file(BINARY["x.npy"]() * 2, "x.npy")).notes[0]


def test_tdms_cut_at_each_part_of_a_segment(file):
    data = made.tdms({"g/a": VOLTS[0]})
    second = data.rindex(b"TDSm")
    for kept in (1, 27, 28, 35, len(data) - second - 8):
        capture = load(file(data[: second + kept], "x.tdms"))
        assert "truncated" in " ".join(capture.notes)
        assert_array_equal(capture.samples[0, :20], VOLTS[0, :20])


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("acquired", [1, 2])
def test_a_stopped_lecroy_sequence(file, padded, acquired):
    codes = np.pad(CODES[:acquired].ravel(), (0, padded * 40 * (4 - acquired)))
    data = patched(made.lecroy(codes, segments=4), (11 + 144, "<i", acquired), (11 + 174, "<h", 4))
    capture = load(file(data, "x.trc"))
    assert_array_equal(capture.samples, [VOLTS[:acquired].ravel()])
    assert capture.joins == (40,) * (acquired - 1)


def test_a_stopped_fastframe_acquisition(file):
    capture = load(file(patched(made.tektronix(CODES), (146, "<2I", 4, 2)), "x.wfm"))
    assert_array_equal(capture.samples, [VOLTS[:2].ravel()])
    assert "2 of 4 frames" in capture.notes[0]


@pytest.mark.parametrize("label", ["IN", ""])
def test_keysight_segments_of_channels_with_one_label(file, label):
    data = made.keysight([(label, row) for row in VOLTS])
    numbers = [(12 + 312 * n + 136, "<I", 1 + n % 2) for n in range(4)]
    capture = load(file(patched(data, *numbers), "x.bin"))
    assert_array_equal(capture.samples, VOLTS.reshape(2, 80))
    assert capture.joins == (40,) and len(set(capture.channel_names)) == 2


def test_wav_fields_that_disagree(file, refusal):
    data = made.wav(made.chunk(b"data", CODES.astype("<i2").tobytes()))
    right = load(file(data, "x.wav")).samples
    for field, words in (((32, "<H", 3), "frames of 3"), ((28, "<I", 16_000), "makes them 4000")):
        capture = load(file(patched(data, field), "x.wav"))
        assert_array_equal(capture.samples, right)
        assert words in capture.notes[0]
    for field in ((22, "<H", 1), (34, "<H", 8), (34, "<H", 24)):
        assert "do not make its frames" in refusal(file(patched(data, field), "x.wav"))


def test_scipys_warnings_reach_the_user(file):
    savemat(stream := io.BytesIO(), {"x": VOLTS, "fs": 1.0})
    data = stream.getvalue()
    savemat(stream := io.BytesIO(), {"x": -VOLTS})
    capture = load(file(data[:128] + stream.getvalue()[128:] + data[128:], "x.mat"))
    assert "Duplicate variable name" in " ".join(capture.notes)


def test_labview_segments(file, refusal):
    text = (CASES / "lvm_header_per_segment.lvm").read_text()
    assert load(file(text.replace("X0\t4.0", "X0\t7.0"))).joins == (400,)
    assert load(file(text.replace(".", ","))).joins == ()
    faster = "0.000500".join(text.rsplit("0.001000", 1))
    assert "Delta_X line changes at data row 401" in refusal(file(faster))
    assert "before data row 302" in refusal(file(text.replace("0.301000", "oops\n0.301000")))


@pytest.mark.filterwarnings("error")
def test_signalling_nans_are_plain_missing_samples(file):
    path = file(np.array([0x7F800001, 0], "<u4").tobytes(), "x.bin")
    assert_array_equal(load(path, dtype="float32").samples.astype(float), [[np.nan, 0]])
