"""What is written reads back, and the format of a capture does not change its result."""

import gzip
import warnings
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat, wavfile

from adcjitter import Capture, InputError, load, save
from adcjitter.capture.opening import open_capture
from adcjitter.capture.writing import open_writer
from tests.properties import quick

DEMO = Path(__file__).parents[2] / "captures" / "demo.h5"
SUFFIXES = [".h5", ".mat", ".sigmf-meta", ".sigmf", ".npy", ".csv"]
TYPES = ["i1", "u1", "<i2", ">i2", "u2", "i4", "i8", "f2", "f4", ">f8", "f8", "c8", "c16"]
# Names that mean something in other people's files, or to a parser of tables.
NAMES = ["min", "max", "I", "Q", "rx-0", "time", "index", "1", "nan", "", " a", "a (V)", "a,b"]
NAMES += ["=1+1", "mag", "phase", "freq", "segment", "a_re", "a_im", "#", "2j", "V", '"', "a\nb"]


@st.composite
def captures(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    dtype = np.dtype(draw(st.sampled_from(TYPES)))
    channels, length = shape = (
        draw(st.integers(1, 5)),
        draw(st.integers(1, 8) | st.integers(8, 120)),
    )
    if dtype.kind in "iu":
        codes = np.iinfo(dtype)
        values = rng.integers(max(codes.min, -(2**53)), min(codes.max, 2**53), shape, endpoint=True)
    else:
        values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype.kind == "c" else 0)
        values *= 10.0 ** rng.integers(-20, 20) if dtype.itemsize > 2 else 1
        values[rng.random(shape) < 0.05] *= np.nan
    if draw(st.integers(0, 4)) == 0:
        values[0] = np.arange(length)  # A ramp, as a time or an index would be.
    names = st.lists(st.sampled_from(NAMES) | st.text(max_size=6), min_size=5, max_size=5)
    names |= st.sampled_from([["min", "max", *"abc"], [*"IQabc"], ["mag", "phase", *"abc"]])
    rate = draw(st.floats(1, 1e11))
    hertz = st.floats(-rate, rate)
    return Capture(
        values.astype(dtype),
        sample_rate_hz=rate,
        pilot_hz=draw(hertz | st.lists(hertz, min_size=channels, max_size=channels)),
        also_pilot_hz=draw(st.lists(hertz, max_size=3)),
        centre_frequency_hz=draw(st.none() | hertz),
        reference_channel=draw(st.lists(st.integers(0, channels - 1), max_size=3)),
        joins=draw(st.lists(st.integers(1, length - 1), max_size=4)) if length > 1 else (),
        interleave=draw(st.integers(1, 4)),
        nyquist_zone=draw(st.integers(1, 3)),
        full_scale=draw(st.floats(0.1, 1e4)),
        channel_names=tuple(draw(names)[:channels]),
    )


@pytest.mark.parametrize("suffix", [each for each in SUFFIXES if each != ".npy"])
@quick(40)
@given(capture=captures())
def test_any_capture_reads_back(tmp_path, suffix, capture):
    with warnings.catch_warnings(action="error", category=UserWarning):
        save(path := tmp_path / f"x{suffix}", capture, force=True)
    back = load(path)
    assert_array_equal(back.samples, capture.samples)
    assert sum("no values" not in note for note in back.notes) == bool(back.joins)
    for name in set(capture.metadata()) - {"sigmf"}:
        assert getattr(back, name) == getattr(capture, name), name


@quick(30)
@given(capture=captures().filter(lambda each: each.samples.shape[1] > 1))
def test_npy_keeps_the_samples_and_names_what_it_loses(tmp_path, capture):
    with pytest.warns(UserWarning, match="cannot hold the sample rate, the pilot") as caught:
        save(path := tmp_path / "x.npy", capture, force=True)
    message, (channels, length) = str(caught[0].message), capture.samples.shape
    assert ("the joins" in message) == bool(capture.joins) and "names" in message
    assert ("which axis is time" in message) == (channels > length)
    assert_array_equal(load(path, channels=channels).samples, capture.samples)


def test_names_in_a_csv(tmp_path, codes):
    path, values = tmp_path / "x.csv", codes[:2] + 1j * codes[1:]
    save(path, Capture(values, channel_names=("rx-0", "rx-1")))
    assert "\nrx-0_re,rx-0_im,rx-1_re,rx-1_im\n" in path.read_text()
    assert_array_equal(load(path, select="rx-1").samples, values[1:])
    assert_array_equal(load(path, select="rx-0_im").samples, codes[1:2])
    path.write_text(path.read_text().replace("rx-0_", "left_"))
    assert load(path).channel_names == ("left", "rx-1")  # An edit outweighs the comment.
    with pytest.warns(UserWarning, match="left out the 2 names"):
        save(path, Capture(codes, channel_names=("a", "b")), force=True)


def test_lost_sigmf_keys_are_named(tmp_path, codes):
    save(tmp_path / "x.sigmf-meta", Capture(codes))
    capture = load(tmp_path / "x.sigmf-meta")
    with warnings.catch_warnings(action="error", category=UserWarning):
        save(tmp_path / "x.h5", capture)
    tuned = replace(capture.sigmf, captures=({"core:sample_start": 0, "core:frequency": 1e9},))
    with pytest.warns(UserWarning, match="cannot hold the keys core:frequency"):
        save(tmp_path / "y.h5", replace(capture, sigmf=tuned))


@pytest.mark.parametrize("suffix", [".h5", ".mat", ".sigmf", ".csv"])
def test_long_lists_of_joins_and_pilots_read_back(tmp_path, suffix):
    for shape, known in (
        ((1, 20_000), {"joins": tuple(range(2, 20_000, 2))}),
        ((70, 80), {"pilot_hz": tuple(range(1, 71))}),
    ):
        samples = np.random.default_rng(0).integers(-99, 99, shape)
        save(path := tmp_path / f"x{suffix}", Capture(samples, **known), force=True)
        assert {name: getattr(load(path), name) for name in known} == known


@pytest.mark.parametrize("suffix", SUFFIXES)
@quick(8)
@given(cuts=st.lists(st.integers(0, 200), min_size=2, max_size=9).map(sorted))
def test_any_blocks_in_and_any_blocks_out(tmp_path, codes, suffix, cuts):
    values, path = codes / 7 + 1j * codes[::-1], tmp_path / f"x{suffix}"
    with open_writer(path, channels=3, length=200, force=True) as writer:
        for block in np.split(values, cuts, axis=1):
            writer.append(block)
        writer.finish(Capture(values))
    with open_capture(path) as source:
        for start, stop in combinations(sorted(set(cuts)), 2):
            assert_array_equal(source.read(start, stop), values[:, start:stop])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interrupted_write_leaves_the_earlier_output(tmp_path, codes, suffix):
    save(path := tmp_path / f"x{suffix}", Capture(codes))
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with (
        pytest.raises(KeyboardInterrupt),
        open_writer(path, channels=3, length=400, force=True) as writer,
    ):
        writer.append(-codes)
        raise KeyboardInterrupt
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_neither_half_of_a_sigmf_input_is_replaced(run, tmp_path):
    save(tmp_path / "x.sigmf-meta", replace(load(DEMO), truth=None))
    arguments = ("process", tmp_path / "x", "-o", tmp_path / "x.sigmf-data", "--force")
    assert "is an input" in run.error(*arguments)


def test_an_unknown_extension_lists_the_known(tmp_path, codes):
    with pytest.raises(InputError, match=r"\.h5, .*\.csv"):
        save(tmp_path / "x.xlsx", Capture(codes))


@pytest.mark.filterwarnings("ignore:.*cannot hold")
def test_one_capture_in_every_format_gives_one_result(run, tmp_path, hdf5):
    samples = load(DEMO).samples[:, :4096]
    columns = np.ascontiguousarray(samples.T).view(np.float32).astype(np.int16)
    rate = ["--sample-rate", "100MHz"]
    inputs = {f"own{suffix}": rate * (suffix == ".npy") for suffix in SUFFIXES}
    for name in inputs:
        save(tmp_path / name, Capture(samples, sample_rate_hz=1e8))
    hdf5({"run/iq": columns.reshape(-1, 2, 2)}, name="other.h5", dt=1e-8)
    savemat(tmp_path / "other.mat", {"x": samples.T.astype(complex), "Fs": 1e8})
    np.savez_compressed(tmp_path / "other.npz", ch0=samples[0], ch1=samples[1], fs=1e8)
    wavfile.write(tmp_path / "other.wav", 10**8, columns)
    (columns + np.int32(2**15)).astype(">u2").tofile(tmp_path / "other.bin")
    rows = (f"{n / 100};{';'.join(map(str, row))};" for n, row in enumerate(columns))
    text = "\r\n".join(["Time (µs);I0;Q0;I1;Q1;", *rows]).replace(".", ",")
    (tmp_path / "other.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    probes = ",".join(f"{name}[15:0]" for name in "abcd")
    rows = (
        f"{n},{n},0," + ",".join(f"{c:04x}" for c in row)
        for n, row in enumerate(columns.view("u2"))
    )
    header = [
        f"Sample in Buffer,Sample in Window,TRIGGER,{probes}",
        "Radix - UNSIGNED" + ",HEX" * 6,
    ]
    (tmp_path / "ila.csv").write_text("\n".join([*header, *rows]))
    inputs |= {f"other.{suffix}": [] for suffix in ("h5", "mat", "npz", "csv.gz")}
    inputs |= {"other.wav": ["--iq"], "ila.csv": ["--iq", *rate]}
    inputs["other.bin"] = ["--dtype=>u2", "--channels=4", "--iq", "--offset-binary=16", *rate]

    results = []
    for name, options in inputs.items():
        output = tmp_path / f"{name}.result.h5"
        run("process", tmp_path / name, "-o", output, "--method", "rts", *options)
        with h5py.File(output) as file:
            results.append((file["samples"][()], file["jitter_s"][()]))
        # Single precision is kept, so results agree to its rounding: far below one code.
        assert_allclose(results[-1][0], results[0][0], rtol=0, atol=0.01, err_msg=name)
        assert_allclose(results[-1][1], results[0][1], rtol=0, atol=1e-16, err_msg=name)
    assert results[0][1].std() > 1e-10


def test_one_result_in_every_format(run, tmp_path):
    save(tmp_path / "in.h5", Capture(load(DEMO).samples[:, :4096], sample_rate_hz=1e8))
    for suffix in SUFFIXES:
        output = tmp_path / f"x{suffix}"
        warnings = run.json("process", tmp_path / "in.h5", "-o", output, "--method=rts")["warnings"]
        assert_array_equal(load(output).samples, load(tmp_path / "x.h5").samples)
        is_lost = any("cannot hold" in each and "jitter estimate" in each for each in warnings)
        assert is_lost == (suffix not in (".h5", ".mat"))
    with h5py.File(tmp_path / "x.h5") as file:
        assert_array_equal(loadmat(tmp_path / "x.mat")["jitter_s"], file["jitter_s"])
        assert_array_equal(np.load(tmp_path / "x.npy"), file["samples"])
