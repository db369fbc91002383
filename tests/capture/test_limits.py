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
from scipy.io import savemat

from adcjitter import load
from adcjitter.capture.opening import open_capture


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


def test_matlab_doubles_stored_as_bytes_count_as_doubles(file, refusal, monkeypatch):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    parts = (6, struct.pack("<II", 6, 0)), (5, struct.pack("<ii", 1, 9000)), (1, b"x")
    matrix = b"".join(element(*part) for part in (*parts, (2, bytes(range(250)) * 36)))
    path = file(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + element(14, matrix), "x.mat")
    assert_array_equal(load(path).samples, [np.arange(9000.0) % 250], strict=True)
    monkeypatch.setattr("adcjitter.capture.limits._memory_bytes", lambda: 70_000)
    assert "-v7.3" in refusal(path)


def test_running_out_of_memory_is_not_damage(run, tmp_path, codes, monkeypatch):
    def exhausted(*arguments, **keywords):
        raise MemoryError

    savemat(tmp_path / "x.mat", {"x": codes})
    monkeypatch.setattr("adcjitter.capture.readers.matlab.loadmat", exhausted)
    with pytest.raises(MemoryError):
        load(tmp_path / "x.mat")


def test_an_hdf5_type_of_a_later_version_is_not_damage(hdf5, codes, refusal):
    data = (path := hdf5({"samples": codes})).read_bytes()
    int16 = bytes.fromhex("1008000002000000")  # Version 1 of the datatype message.
    assert data.count(int16) == 1
    path.write_bytes(data.replace(int16, b"\xf0" + int16[1:]))
    assert "upgrade h5py" in refusal(path)


def test_text_takes_no_more_memory_for_more_rows(file, monkeypatch):
    for name in ("files.text._PIECE_BYTES", "files.time_axis._BLOCK_ROWS"):
        monkeypatch.setattr(f"adcjitter.{name}", 2**12)
    monkeypatch.setattr("adcjitter.capture.readers.text_forms._HEAD_VALUES", 2**12)
    peaks = []
    for count in (70_000, 140_000):
        rows = (f"{n},{n % 7}\n" for n in range(count) if n != count - 3)
        path = file("".join(["time (us),v\n", *rows]))
        tracemalloc.start()
        with open_capture(path) as source:
            assert (source.length, source.sample_rate_hz) == (count, 1e6)
            last = source.read(count - 4, count - 1)
            peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_array_equal(last, [[(count - 4) % 7, np.nan, (count - 2) % 7]])
    assert peaks[1] - peaks[0] < 70_000 * 4


@pytest.mark.parametrize("command", ["inspect", "report"])
def test_what_is_no_capture(run, tmp_path, command):
    (tmp_path / "words.txt").write_text("Dear reader,\nthere are no samples here.\n")
    (tmp_path / "empty.h5").touch()
    assert "no row of numbers" in run.error(command, tmp_path / "words.txt")
    assert "empty" in run.error(command, tmp_path / "empty.h5").rpartition("empty.h5")[2]
    assert "does not exist" in run.error(command, tmp_path / "absent.h5")
    assert "is a folder" in run.error(command, tmp_path)
