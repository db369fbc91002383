"""A header is believed in every format: I and Q, polar pairs, spectra, interpolation, scaling."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from adcjitter import load
from tests.capture import scope_files as made

CASES = Path(__file__).parent / "cases"
TONE = 0.5 * np.exp(0.8j * np.arange(96))
IN_TURN = TONE.view(float)


def tone_hz(capture):
    steps = capture.samples[0, 1:] * capture.samples[0, :-1].conj()
    return np.angle(steps.sum()) / (2 * np.pi) * capture.sample_rate_hz


@pytest.mark.parametrize(
    ("name", "length", "rate_hz", "frequency_hz", "rms"),
    [
        ("ni_rf_interleaved.tdms", 2048, 1e6, 126.25e3, 0.5),
        ("rs_polar.csv", 1024, 32e6, 4.04e6, 0.5),
        ("rs_iq.csv", 1024, 32e6, 4.04e6, 0.5),
        ("sdrangel.sdriq", 2048, 1e6, 126.25e3, 2**22),
    ],
)
def test_complex_cases(name, length, rate_hz, frequency_hz, rms):
    capture = load(CASES / name)
    assert (capture.samples.shape, capture.sample_rate_hz) == ((1, length), rate_hz)
    assert tone_hz(capture) == pytest.approx(frequency_hz, rel=1e-3)
    assert np.abs(capture.samples).mean() == pytest.approx(rms, rel=1e-3)
    assert "--sample-rate" not in " ".join(capture.notes)


def test_cases_that_hold_something_else(refusal):
    assert "spectrum" in refusal(CASES / "vsa_spectrum.mat")
    (note,) = load(CASES / "infiniium_interpolated.h5").notes
    assert "sampled at 10 GS/s and interpolated 16 times" in note
    notes = " ".join(load(CASES / "tdms_unknown_scale.tdms").notes)
    assert "raw codes" in notes and "Unsupported scale type: Reciprocal" in notes


@pytest.fixture(params=["h5", "mat", "npz", "tdms", "csv"])
def stored(request, tmp_path, file, hdf5):
    """Writes named vectors and keys in each format that has keys."""

    def write(vectors, **keys):
        path = tmp_path / f"x.{request.param}"
        if request.param == "h5":
            hdf5(vectors, path.name, **keys)
        elif request.param == "mat":
            savemat(path, vectors | keys)
        elif request.param == "npz":
            np.savez(path, **vectors, **keys)
        elif request.param == "tdms":
            file(made.tdms({f"g/{n}": v.copy() for n, v in vectors.items()}, **keys), path.name)
        else:
            lines = [*(f"# {key}: {value}" for key, value in keys.items()), ",".join(vectors)]
            lines += [",".join(map(str, row)) for row in zip(*vectors.values(), strict=True)]
            file("\n".join(lines), path.name)
        return path

    return write


@pytest.mark.parametrize(
    "keys",
    [{"NI_RF_IQRate": 8.0}, {"format": "interleaved IQ", "fs": 8.0}, {"is_complex": 1, "fs": 8.0}],
)
def test_i_and_q_in_turn(stored, keys):
    path = stored({"v": IN_TURN}, **keys)
    for options in ({}, {"iq": True}):
        capture = load(path, **options)
        assert_array_equal(capture.samples, [TONE])
        assert capture.sample_rate_hz == 8


def test_each_interleaved_channel_has_its_own_pairs(file):
    data = made.tdms({"g/a": IN_TURN, "g/b": -IN_TURN}, NI_RF_WaveformType="InterleavedIQCluster")
    assert_array_equal(load(file(data, "x.tdms")).samples, [TONE, -TONE])


def test_polar_pairs(stored, refusal):
    size, angle = np.abs(TONE), np.angle(TONE)
    for vectors, keys in (
        ({"I": size, "Q": angle}, {"format": "polar"}),
        ({"ch1": size, "ch2": np.degrees(angle)}, {"format": "polar", "phase_unit": "deg"}),
        ({"phase": angle, "magnitude": size}, {}),
        ({"mag_db": 20 * np.log10(size), "phase_deg": np.degrees(angle)}, {}),
    ):
        assert_allclose(load(stored(vectors, **keys)).samples, [TONE], atol=1e-12)
    assert "degrees or" in refusal(stored({"mag": size, "phase": np.degrees(angle)}))


def test_spectra_are_refused(stored, refusal):
    for keys in ({"XUnits": "Hz"}, {"wf_xunit_string": "MHz"}, {"domain": "frequency"}):
        assert "spectrum" in refusal(stored({"v": TONE.real}, **keys))
    for axis in (np.arange(96) * 1e3, np.fft.fftfreq(96, 1e-6)):
        assert "spectrum" in refusal(stored({"freq_hz": axis, "v": TONE.real}))
    assert load(stored({"v": TONE.real}, XUnits="s", YUnits="Hz")).notes == ()


def test_a_scopes_spectrum_is_refused(file, refusal):
    codes = np.arange(40)
    for data in (
        made.isf(codes).replace(b'XUN "s"', b'XUN "Hz"'),
        made.lecroy(codes).replace(b"S\0\0\0", b"Hz\0\0"),
        made.tektronix([codes]).replace(b"s\0\0\0", b"Hz\0\0"),
    ):
        assert "spectrum" in refusal(file(data, "x"))


def test_interpolation_and_scaling_are_pointed_out(stored):
    (note,) = load(stored({"v": TONE.real}, fs=8e9, interpolation_factor=4)).notes
    assert "sampled at 2 GS/s and interpolated 4 times" in note
    (note,) = load(stored({"v": (TONE.real * 99).astype("i2")}, scale_factor=0.01)).notes
    assert "scaling (0.01) that was not applied" in note
    assert not load(stored({"v": TONE.real}, scale_factor=0.01, interpolation_factor=1)).notes


@pytest.mark.parametrize(
    ("name", "words"), [("gr_meta_4seg.dat", "GNU Radio"), ("wave64.w64", "Wave64")]
)
def test_formats_with_headers_are_named_and_not_advised_as_raw(refusal, name, words):
    assert words in refusal(CASES / name) and "--channels" not in refusal(CASES / name)


def test_headers_are_not_taken_as_samples_in_silence(refusal):
    assert "GNU Radio" in refusal(CASES / "gr_meta_4seg.dat", dtype="complex64")
    assert "looks like Wave64" in load(CASES / "wave64.w64", dtype="int16").notes[0]
    raw = load(CASES / "sdrangel.sdriq", dtype="ci32_le", header_bytes=32)
    assert_array_equal(raw.samples, load(CASES / "sdrangel.sdriq").samples)


def test_a_short_lone_tone_is_no_payload(run):
    assert run.json("inspect", CASES / "rs_iq.csv")["occupied_band_hz"] == [None]
