"""Nothing that a file says about its values is dropped or taken for something else."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from adcjitter import Capture, load, tone_figures

# Made for this project, after the layouts of real files.
CASES = Path(__file__).parent / "cases"
WAVE = np.sin(0.46 * np.arange(128)).round(4)


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "missing", "note"),
    [
        ("tek_spacing.h5", (1, 128), 250e6, 0, "'Spacing'"),
        ("siglent_side_header.csv", (2, 128), 50e3, 0, None),
        ("yokogawa.csv", (2, 128), 6.25e6, 0, None),
        ("lecroy_sequence_ampl.csv", (1, 128), None, 0, "sample 64"),
        ("pico_overrange.csv", (2, 128), 125e6, 20, "20 infinite or overloaded"),
        ("keysight_overrange.csv", (1, 128), 1e6, 1, "1 infinite or overloaded"),
        ("cadence_suffix.txt", (1, 128), 1e9, 0, "SI prefix"),
        ("data_long16.wav", (2, 2048), 12e3, 0, "16 more bytes"),
        ("kiwi_chunks.wav", (2, 2048), 12e3, 0, None),
        ("ila_gap_chipscopy.csv", (1, 1024), None, 4, "unknown in 4 rows"),
        ("keysight_ag10.bin", (1, 128), 1e6, 0, None),
        ("tek.isf", (1, 128), 250e6, 0, None),
    ],
)
def test_each_case_holds_its_tone(name, shape, rate_hz, missing, note):
    capture = load(CASES / name)
    assert (capture.samples.shape, capture.sample_rate_hz) == (shape, rate_hz)
    assert np.isnan(capture.samples).sum() == missing
    assert note in " ".join(capture.notes) if note else not capture.notes
    first = capture.samples[:, : min(capture.joins, default=None)]
    assert min(tone_figures(Capture(first)).sinad_db) > 35


@pytest.mark.parametrize("edit", [("", ""), ("\n,", "\n"), ("\n", ",\n")])
def test_names_in_a_keyed_row_stay_over_their_columns(file, edit):
    capture = load(file((CASES / "yokogawa.csv").read_text().replace(*edit)))
    assert capture.channel_names == ("CH1", "CH2")
    assert capture.samples[:, 0].tolist() == [2.4603e-06, 0.49651]


@pytest.mark.parametrize("options", [{}, {"iq": True}])
@pytest.mark.parametrize("name", ["tek_iq_interleaved.csv", "tek_iq.mat"])
def test_tektronix_iq(name, options):
    capture = load(CASES / name, **options)
    assert (capture.sample_rate_hz, capture.centre_frequency_hz) == (1e6, None)
    assert_allclose(capture.samples, [np.exp(0.2j * np.pi * np.arange(128))], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("rs_peak_time_as_channel.csv", "peak-detect"),
        ("ltspice_tran.txt", "Interpolate"),
        ("trail_str.sigmf-meta", 'the string "8"'),
    ],
)
def test_refusals_show_the_cause_and_no_advice_that_misreads(refusal, name, words):
    assert words in refusal(CASES / name)
    assert "--sample-rate" not in refusal(CASES / name)


def table(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def test_uneven_times_are_reported_but_rounded_ones_are_not(run, file):
    warnings = run.json("report", CASES / "uneven_times_accepted.txt")["warnings"]
    assert any("uneven, by up to 0.2 of a step" in each for each in warnings)
    even = np.arange(128) / 3e6
    assert "uneven" in load(file(table("t (s),v\n", even + 1e-9 * WAVE, WAVE))).notes[0]
    for times in (even, even.astype("f4"), even.round(8), [f"{t:.3e}" for t in even]):
        assert load(file(table("t (s),v\n", times, WAVE))).notes == ()


def test_other_ways_to_declare_iq(file, tmp_path):
    right = [WAVE[::2] + 1j * WAVE[1::2]]
    savemat(tmp_path / "x.mat", {"data": WAVE, "waveformType": "IQ", "sampleInterval": 0.5})
    savemat(
        tmp_path / "y.mat",
        {"data": right, "waveformType": "IQ", "sampleInterval": 0.5, "recordLength": 128},
    )
    for path, options in (
        (tmp_path / "x.mat", {}),
        (tmp_path / "y.mat", {}),
        (file(table("InputZoom,TRUE\nXDelta,1\nY\n", WAVE[::2], WAVE[1::2]), "a"), {}),
        (file(table("# format: complex\n# fs: 1\n", WAVE), "b"), {}),
        (file(table("t (s),v\n", np.arange(128) / 2, WAVE), "c"), {"iq": True}),
        (file(table("t (s),v\n", np.arange(128) // 2, WAVE), "d"), {"iq": True}),
    ):
        capture = load(path, **options)
        assert_array_equal(capture.samples, right)
        assert capture.sample_rate_hz == pytest.approx(1, rel=1e-3), path


TIMES = np.arange(128) % 32 * 1e-3 + 0.0005
LECROY = "LECROYWP,1,Waveform\nSegments,4,SegmentSize,32\nSegment,TrigTime,TimeSinceSegment1\n"


@pytest.mark.parametrize(
    "text",
    [
        table(LECROY + "#1,03-May-2017 11:41:40,0\n" * 2000 + "Time,Ampl\n", TIMES, WAVE),
        table(LECROY + "Time,Ampl\n", TIMES + np.arange(128) // 32 * 0.0777, WAVE),
        table("Record Length,32\nFastFrame Count,4\nTIME,CH1\n", TIMES, WAVE),
        table("segment,time,v\n", np.arange(128) // 32, TIMES, WAVE),
    ],
    ids=range(4),
)
def test_declared_segments(file, text):
    capture = load(file(text))
    assert_array_equal(capture.samples, [WAVE])
    assert (capture.joins, capture.sample_rate_hz) == ((32, 64, 96), 1000)


def test_keys_that_only_resemble_a_declaration(hdf5, codes):
    assert_array_equal(load(hdf5({"x": codes[:2]}, iq_span=1e6)).samples, codes[:2])
    capture = load(hdf5({"x": codes[:2]}, num_segments=2))
    assert capture.joins == ()
    assert "taken as channels" in capture.notes[0]


def test_peak_detect_text(file, refusal):
    times = np.arange(128) * 1e-3
    for text in (
        table("", np.repeat(times[:64], 2), WAVE),
        table("Point Format,ENV\nTIME,CH1\n", times, WAVE),
        table("in s,C1 MAX in V,C1 MIN in V\n", times, WAVE + 1, WAVE),
    ):
        assert "peak-detect" in refusal(file(text))
    capture = load(file(table("TIME,CH1,CH1 Peak Detect\n", times, WAVE, WAVE + 1)))
    assert_array_equal(capture.samples, [WAVE])
    rounded = table("Sample rate,2000\nTime (s),CH1\n", np.repeat(times[:64], 2), WAVE)
    assert load(file(rounded)).sample_rate_hz == 2000


def test_overload_codes_in_binary_files(tmp_path):
    for dtype in ("f4", "f8", "c8"):
        np.save(tmp_path / "x.npy", np.array([1, 9.9e37, -9.9e37, 9.91e37, 2.0**120], dtype))
        assert_array_equal(load(tmp_path / "x.npy").samples, [[1, *[np.nan] * 3, 2.0**120]])


def test_masks(tmp_path, hdf5):
    data = np.load(CASES / "masked_capture.npz")["data"]
    hidden = np.ma.masked_equal(data, -9999)
    assert tone_figures(Capture(hidden)).sinad_db[0] == pytest.approx(73.85, abs=0.01)
    right = np.where(data == -9999, np.nan, data)
    assert_array_equal(Capture([hidden, data]).samples, [right, data])
    assert Capture(np.ma.array(data)).samples.dtype == data.dtype
    np.savez(tmp_path / "x.npz", data=data, mask=hidden.mask)
    with h5py.File(path := hdf5({"v": data}), "a") as file:
        file["v"].attrs["_FillValue"] = -9999
    for each in (tmp_path / "x.npz", path):
        assert_array_equal(load(each).samples, [right])
        assert "missing" in load(each).notes[0]


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_field_names_beyond_latin_1(tmp_path):
    np.save(tmp_path / "x.npy", np.rec.fromarrays([WAVE, -WAVE], names=["通道1", "größe"]))
    assert_array_equal(load(tmp_path / "x.npy", dataset="通道1,größe").samples, [WAVE, -WAVE])
