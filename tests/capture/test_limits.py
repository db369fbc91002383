"""Files that are too large, cut short or damaged end in a message, and cost little memory."""

import gzip
import json
import struct
import tarfile
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy_format
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile

from adcjitter import Capture, InputError, load, save


def declared(shape, written=False, **settings):
    def write(path):
        with h5py.File(path, "w") as file:
            file.attrs["format_version"] = 1
            samples = file.create_dataset("samples", shape, "f8", **settings)
            if written:
                samples.id.write_direct_chunk((0,) * len(shape), b"short")

    return write


def sparse(head, size):
    def write(path):
        with path.open("wb") as file:
            file.write(head)
            file.truncate(size)

    return write


def npy_header(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (8, 2**33)}
        npy_format.write_array_header_1_0(file, header)


def packed_tar(path):
    member = tarfile.TarInfo("x/x.sigmf-data")
    member.size = 2**32 + 1
    path.write_bytes(gzip.compress(member.tobuf() + bytes(4096)))


def matlab_v4(path):
    path.write_bytes(struct.pack("<5i", 0, 2**15, 2**15, 0, 2) + b"x\0" + bytes(64))


def many_channels(path):
    path.write_text(json.dumps({"global": {"core:datatype": "ri8", "core:num_channels": 2000}}))
    path.with_suffix(".sigmf-data").write_bytes(bytes(4000))


def many_objects(path):
    with h5py.File(path, "w") as file:
        for number in range(20_001):
            file.id.links.create_soft(b"%d" % number, b"/x")


TOO_LARGE = {
    "channels.h5": (declared((2000, 5000)), "limit of 1024"),
    "length.h5": (declared((2**41,), chunks=(1024,)), "limit of 2^40"),
    "unwritten.h5": (declared((8, 2**33), chunks=(1, 1024)), "next to none of it was written"),
    "chunk.h5": (declared((2**28,), True, chunks=(2**28,), compression="gzip"), "smaller chunks"),
    "objects.h5": (many_objects, "more than 20000 objects"),
    "shape.npy": (npy_header, "truncated"),
    "header.npy": (sparse(b"\x93NUMPY\2\0\xff\xff\xff\x7f", 2**20), "over 64 KiB"),
    "text.csv": (sparse(b"1,2\n" * 2000, 2**30 + 1), "1024 MiB"),
    "header.sigmf-meta": (sparse(b"{", 2**26 + 1), "64 MiB"),
    "channels.sigmf-meta": (many_channels, "limit of 1024"),
    "unpacked.sigmf.gz": (packed_tar, "limit of 4 GiB"),
    "variables.mat": (matlab_v4, "over the limit"),
    "memory.ri8": (sparse(bytes(range(256)), 2**35 + 1), "works in blocks"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_limits_are_checked_before_allocating(tmp_path, refusal, name):
    write, words = TOO_LARGE[name]
    write(path := tmp_path / name)
    assert words in refusal(path)
    tracemalloc.start()  # Only now, as the first reading imports the format's libraries.
    try:
        refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
        path.unlink()


WRITERS = {
    "x.h5": lambda path, codes: save(path, Capture(codes, sample_rate_hz=1e6)),
    "x.sigmf": lambda path, codes: save(path, Capture(codes, sample_rate_hz=1e6)),
    "x.npy": np.save,
    "x.npz": np.savez_compressed,
    "x.mat": lambda path, codes: savemat(path, {"run": {"x": codes, "fs": 1e6}}),
    "packed.mat": lambda path, codes: savemat(path, {"x": codes}, do_compression=True),
    "x.wav": lambda path, codes: wavfile.write(path, 8000, codes.T),
    "x.csv.gz": lambda path, codes: np.savetxt(path, codes.T, "%d", ","),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, codes, name):
    WRITERS[name](path := tmp_path / name, codes)
    data, refused = path.read_bytes(), 0
    for size in (0, 1, *np.random.default_rng(0).integers(2, len(data), 40), len(data) - 1):
        path.write_bytes(data[:size])
        try:
            assert_array_equal(load(path).samples, codes)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert refused > 25


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "x.h5"])
def test_altered_bytes_give_a_capture_or_a_message(tmp_path, codes, name):
    """HDF5 is left out, since its parser is libhdf5's."""
    WRITERS[name](path := tmp_path / name, codes[:, :20])
    data, rng, refused = np.fromfile(path, np.uint8), np.random.default_rng(1), 0
    for _ in range(150):
        altered = data.copy()
        altered[rng.integers(0, len(data), 2)] = rng.integers(0, 256, 2)
        altered.tofile(path)
        try:
            assert load(path).samples.size <= len(data)
        except InputError as error:
            assert name in str(error)
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("command", ["inspect", "report"])
def test_what_is_no_capture(run, tmp_path, command):
    (tmp_path / "words.txt").write_text("Dear reader,\nthere are no samples here.\n")
    (tmp_path / "empty.h5").touch()
    assert "no row of numbers" in run.error(command, tmp_path / "words.txt")
    assert "empty" in run.error(command, tmp_path / "empty.h5").rpartition("empty.h5")[2]
    assert "does not exist" in run.error(command, tmp_path / "absent.h5")
    assert "is a folder" in run.error(command, tmp_path)
