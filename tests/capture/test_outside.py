"""Files that instruments and other programs wrote, against independent readers."""

import h5py
import numpy as np
import pytest
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal
from RigolWFM import agilent, lecroy, tek
from scipy.io import loadmat, wavfile

from adcjitter import load


@pytest.fixture
def formats(outside_data):
    return outside_data / "formats"


@pytest.mark.parametrize(
    ("name", "channels", "samples", "rate_hz"),
    [
        ("keysight1.h5", 1, 100_000, 2e9),
        ("digital_rf", 1, 10_000, 1e4),
        ("digital_rf/ch0", 1, 10_000, 1e4),
        ("digital_rf/ch0/drf_properties.h5", 1, 10_000, 1e4),
        ("digital_rf/ch0/2019-08-29T19-00-00/rf@1567105700.000.h5", 1, 10_000, 1e4),
        ("sigmf_logo.sigmf-meta", 2, 288_000, 48e3),
        ("sigmf_logo.sigmf-data", 2, 288_000, 48e3),
        ("analog_waveform.csv", 1, 50_000, 25e9),
        ("analog_waveform.mat", 1, 50_000, 25e9),
        ("analog_data.npy", 1, 50_000, None),
        ("DS1052E.csv", 2, 8192, 500e6),
        ("DS1102E-D.csv", 2, 600, 500e3),
        ("DS2072A-1.csv", 2, 1400, 200e3),
        ("scope_0.csv", 2, 2000, 1e9),
        ("analog_waveform.wfm", 1, 50_000, 25e9),
        ("agilent_3.bin", 2, 4000, 2e9),
        ("lecroy_2.trc", 1, 100_002, 1e7),
        ("lecroy_3.trc", 1, 10_040, 1e9),
        ("big_endian.tdms", 2, 3500, 1e3),
        ("iladata.csv", 3, 2000, None),
        ("test-8000Hz-le-3ch-5S-24bit.wav", 3, 5, 8000),
        ("testhdf5_7.4_GLNX86.mat", 1, 9, None),
    ],
)
def test_inspect_gives_the_published_layout(run, formats, name, channels, samples, rate_hz):
    seen = run.json("inspect", formats / name)
    assert (seen["channels"], seen["samples"]) == (channels, samples)
    assert seen["sample_rate_hz"] == rate_hz
    assert seen["is_complex"] == name.startswith("digital_rf")


@pytest.mark.parametrize(
    ("name", "header", "rows"),
    [
        ("DS1052E.csv", 16, 8192),
        ("DS1102E-D.csv", 2, 600),
        ("DS2072A-1.csv", 2, 1400),
        ("scope_0.csv", 2, 2000),
    ],
)
def test_scope_text_holds_the_columns_after_time(formats, name, header, rows):
    right = np.loadtxt(
        formats / name, delimiter=",", skiprows=header, usecols=(1, 2), max_rows=rows
    )
    assert_array_equal(load(formats / name).samples, right.T)


def test_one_tektronix_waveform_in_three_formats(formats):
    volts = loadmat(formats / "analog_waveform.mat")["data"].T
    assert_array_equal(load(formats / "analog_waveform.mat").samples, volts)
    assert_allclose(load(formats / "analog_waveform.csv").samples, volts, atol=1e-9)
    assert_array_equal(
        load(formats / "analog_data.npy").samples[0], np.load(formats / "analog_data.npy")
    )


def test_scope_binaries_as_their_libraries_read_them(formats):
    for name, peer in (
        ("agilent_3.bin", agilent),
        ("lecroy_2.trc", lecroy),
        ("lecroy_3.trc", lecroy),
        ("analog_waveform.wfm", tek),
    ):
        right = [
            row for row in peer.from_file(formats / name).header.channel_data if row is not None
        ]
        assert_array_equal(load(formats / name).samples.astype(np.float32), right)
    assert load(formats / "lecroy_3.trc").joins == tuple(range(502, 10_040, 502))
    right = [each[:] for each in TdmsFile(formats / "big_endian.tdms").groups()[0].channels()]
    assert_array_equal(load(formats / "big_endian.tdms").samples, right)
    # As RsWaveform 0.5 reads it.
    capture = load(formats / "dummy_multi_channel.iq.tar")
    assert_allclose(capture.samples, [[0.2 + 0.4j, 0.6 + 0.8j]] * 2, rtol=1e-7)
    assert capture.sample_rate_hz == 1e4


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_recordings_in_several_files(run, outside_data):
    folder = outside_data / "recordings"
    left, right = (folder / "tape" / f"IO_1_target_{side}.wav" for side in "LR")
    capture = load(left, with_file=right, reference_channel="IO_1_target_R")
    assert_array_equal(capture.samples, [wavfile.read(path)[1] for path in (left, right)])
    assert (capture.sample_rate_hz, capture.reference_channel) == (44_100, (1,))
    scans = [folder / "ftir" / f"C{channel}-scan1.csv.gz" for channel in (1, 3)]
    capture = load(scans[0], with_file=scans[1])
    assert_array_equal(capture.samples, [np.loadtxt(path, skiprows=3) for path in scans])
    assert (capture.channel_names, capture.notes) == (("C1-scan1", "C3-scan1"), ())
    amplifier = folder / "amplifier"
    seen = run.json("inspect", amplifier / "input.csv", "--with", amplifier / "output.csv")
    assert (seen["channel_names"], seen["is_complex"]) == (["input", "output"], True)


def test_keysight_floats_are_not_scaled_again(formats):
    with h5py.File(formats / "keysight1.h5") as file:
        right = file["Waveforms/Memory 1/Memory 1Data"][()]
    assert_array_equal(load(formats / "keysight1.h5").samples[0], right)


def test_digital_rf_codes_and_the_filler_before_them(formats):
    with h5py.File(next(formats.rglob("rf@*.h5"))) as file:
        stored = file["rf_data"][1:, 0]
    samples = load(formats / "digital_rf").samples[0]
    assert np.isnan(samples[0])
    assert_array_equal(samples[1:], stored["r"] + 1j * stored["i"])


def test_sigmf_codes_are_not_rescaled(formats):
    right = np.fromfile(formats / "sigmf_logo.sigmf-data", "<i2").reshape(-1, 2).T
    assert_array_equal(load(formats / "sigmf_logo").samples, right, strict=True)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_wav_as_scipy_reads_it(formats):
    paths = list(formats.glob("*.wav"))
    assert len(paths) == 3
    for path in paths:
        rate, right = wavfile.read(path)
        capture = load(path)
        assert capture.sample_rate_hz == rate
        assert_array_equal(capture.samples, np.atleast_2d(right.T), strict=True)


@pytest.mark.parametrize("name", ["testdouble_7.4_GLNX86.mat", "testhdf5_7.4_GLNX86.mat"])
def test_matlab_vector(formats, name):
    assert_allclose(load(formats / name).samples, [np.arange(9) * np.pi / 4], rtol=1e-15)


def test_ambiguous_matlab_file_lists_its_candidates(run, formats):
    message = run.error("inspect", formats / "testfile1.mat")
    assert all(word in message for word in ("--dataset", "secondvar", "data/arr_float"))
    assert load(formats / "testfile1.mat", dataset="secondvar").samples.tolist() == [[1, 2, 3, 4]]


def test_ila_probes_and_the_missing_rate(run, formats, tmp_path):
    path = formats / "iladata.csv"
    right = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(3, 4))
    assert_array_equal(load(path).samples[:2], right.T)
    assert load(path, select="am_demodulation").samples[0, -1] == -1
    assert "--sample-rate" in run.error("process", path, "-o", tmp_path / "out.h5")


@pytest.mark.parametrize(
    "pattern", ["rfsoc/*.lvm", "interleaved/snapshot*.dat.[09]", "sine-reference/*.csv"]
)
def test_plain_columns_of_samples(outside_data, pattern):
    paths = list(outside_data.glob(pattern))
    assert paths
    for path in paths:
        assert_array_equal(load(path).samples, [np.loadtxt(path)])


def test_two_tone_archive(outside_data):
    path = next(outside_data.glob("two-tone/*.npz"))
    with np.load(path) as archive:
        assert_array_equal(load(path).samples, [archive["arr_0"]])
