"""MATLAB v5, NumPy, WAV and raw files, written by other libraries."""

import pickle
import struct
import wave
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile

from adcjitter import load
from tests.capture.scope_files import chunk, wav

TYPES = ["i1", "u1", "<i2", ">i2", "<u2", "<i4", ">u4", "<i8", "<f4", ">f8", "<c8", ">c16"]


@pytest.mark.parametrize("settings", [{}, {"do_compression": True}, {"format": "4"}])
def test_matlab_variables(tmp_path, codes, settings):
    variables = {"x": codes.T * (1 + 2j), "Fs": 1e6, "t": np.arange(200) / 1e6, "who": "me"}
    savemat(tmp_path / "x.mat", variables, **settings)
    capture = load(tmp_path / "x.mat")
    assert capture.sample_rate_hz == 1e6
    assert_array_equal(capture.samples, codes * (1 + 2j))


def test_matlab_struct_and_cells(tmp_path, codes, refusal):
    savemat(tmp_path / "x.mat", {"run": {"data": codes, "dt": 1e-3}, "ok": np.ones(200, bool)})
    assert_array_equal(load(tmp_path / "x.mat", dataset="run.data").samples, codes)
    assert load(tmp_path / "x.mat").sample_rate_hz == 1e3
    cells = np.empty(2, object)
    cells[:] = list(codes[:2])
    savemat(tmp_path / "x.mat", {"c": cells})
    assert "c{2}" in refusal(tmp_path / "x.mat")
    assert_array_equal(load(tmp_path / "x.mat", dataset="c*").samples, codes[:2])


def test_keysight_matlab_codes_become_volts(tmp_path, codes):
    scale = {"XInc": 1e-10, "YInc": 0.5, "YOrg": 1.0}
    savemat(tmp_path / "x.mat", {f"Channel_{n + 1}": {"Data": codes[n], **scale} for n in range(3)})
    capture = load(tmp_path / "x.mat")
    assert capture.sample_rate_hz == 1e10
    assert_array_equal(capture.samples, codes * 0.5 + 1)


@pytest.mark.parametrize("dtype", TYPES)
def test_numpy_and_raw_types_and_orders(tmp_path, codes, dtype):
    values = (codes * (1 - 2j) if "c" in dtype else codes).astype(dtype)
    for stored in (values, values.T, np.asfortranarray(values), values.T.copy()):
        np.save(tmp_path / "x.npy", stored)
        assert_array_equal(load(tmp_path / "x.npy").samples, values)
    (tmp_path / "x.bin").write_bytes(b"head:" + values.T.tobytes())
    capture = load(tmp_path / "x.bin", dtype=dtype, channels=3, header_bytes=5)
    assert_array_equal(capture.samples, values)


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
def test_numpy_archive(tmp_path, codes, write):
    write(tmp_path / "x.npz", data=codes, fs=5e6, pilot_hz=1e6, remark="bench 2")
    capture = load((tmp_path / "x.npz").rename(tmp_path / "x"))
    assert (capture.sample_rate_hz, capture.pilot_hz) == (5e6, 1e6)
    assert_array_equal(capture.samples, codes)


class Marks:
    """Leaves a file behind if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path, codes, refusal):
    objects = np.array([Marks(tmp_path / "mark")] * 2)
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", samples=objects)
    np.savez(tmp_path / "beside.npz", x=codes, settings=objects)
    (tmp_path / "plain.npy").write_bytes(pickle.dumps(objects))
    assert "pickled" in refusal(tmp_path / "x.npy")
    assert "pickled" in refusal(tmp_path / "x.npz")
    assert "not a NumPy file" in refusal(tmp_path / "plain.npy")
    assert_array_equal(load(tmp_path / "beside.npz").samples, codes)
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "f4", "f8"])
def test_wav_types(tmp_path, codes, dtype):
    wavfile.write(tmp_path / "x", 96_000, codes.T.astype(dtype))
    capture = load(tmp_path / "x")
    assert capture.sample_rate_hz == 96_000
    assert_array_equal(capture.samples, codes.astype(dtype), strict=True)


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, 3, 8000, 0, "NONE", ""))
        file.writeframes(np.random.default_rng(1).bytes(600))
    assert_array_equal(load(tmp_path / "x.wav").samples, wavfile.read(tmp_path / "x.wav")[1].T)


def test_wav_chunks_and_sizes_that_are_wrong(file, codes, refusal):
    data = codes[:2].T.tobytes()
    halves = [chunk(b"data", data[:400]), chunk(b"LIST", b"odd"), chunk(b"data", data[400:])]
    for chunks, word in (
        (halves, None),
        ([chunk(b"data", data, 5000)], "4200 more bytes"),
        ([chunk(b"data", data, 0x7FFFFFFF)], "no length"),
        ([chunk(b"data", data, 0)], "no length"),
        ([chunk(b"data", data), bytes(range(128, 228))], "last 100 bytes"),
    ):
        capture = load(file(wav(*chunks), "x.wav"))
        assert_array_equal(capture.samples, codes[:2])
        assert [word in note for note in capture.notes] == [True] * bool(word)
    assert "truncated" in refusal(file(wav(chunk(b"data", data))[:-400], "x.wav"))


def test_kiwi_blocks_that_were_lost(file, codes):
    blocks = [
        chunk(b"kiwi", struct.pack("<BxII", 0, 100, milliseconds * 10**6))
        + chunk(b"data", codes[:2, :80].T.tobytes())
        for milliseconds in (0, 10, 30, 40)
    ]
    assert load(file(wav(*blocks), "x.wav")).joins == (160,)


@pytest.mark.parametrize(("name", "part"), [("ci16_be", ">i2"), ("sc16", "<i2"), ("fc32", "<f4")])
def test_raw_radio_types(tmp_path, codes, name, part):
    codes[:2].T.astype(part).tofile(tmp_path / "x.dat")
    assert_array_equal(load(tmp_path / "x.dat", dtype=name).samples, [codes[0] + 1j * codes[1]])


def test_raw_is_never_guessed(tmp_path, codes, refusal):
    codes.tofile(path := tmp_path / "x.bin")
    assert "--dtype" in refusal(path)
    assert "no whole number" in refusal(path, dtype="int16", channels=7)
    assert "several meanings" in refusal(path, dtype="i8")
    assert "not a sample type" in refusal(path, dtype="object")
