from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid

from adcjitter.clocks import PhaseNoise, read_phase_noise

TWO_TRACES = Path(__file__).parent / "cases" / "fswp_two_traces.dat"
FLAT = "1e3,-150\n1e7,-150\n"


@pytest.fixture
def table(tmp_path):
    def write(text):
        path = tmp_path / "noise.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def flat_jitter(width_hz):
    return np.sqrt(2e-15 * width_hz) / (2 * np.pi * 1e8)


@pytest.mark.parametrize(
    ("carrier", "rows", "published"),
    [
        ("70MHz", "1,-39\n10,-73\n1e3,-122\n1e4,-131\n1e6,-149\n", 23.320e-12),
        ("100MHz", "100,-125\n1e3,-150\n1e4,-174\n2e8,-174\n", 64.35e-15),
    ],
)
def test_published_tables(run, table, carrier, rows, published):
    result = run.json("clock", "jitter", table(rows), "--carrier", carrier)
    np.testing.assert_allclose(result["jitter_rms_s"], published, rtol=1e-3)


def test_a_slope_of_10_db_per_decade_integrates_to_a_logarithm():
    noise = PhaseNoise([10, 1e4], [-100, -130], 1e8)
    np.testing.assert_allclose(noise.jitter_rms_s(), np.sqrt(2e-9 * np.log(1e3)) / (2e8 * np.pi))


def test_random_tables_match_numerical_integration():
    generator = np.random.default_rng(0)
    for _ in range(20):
        decades, levels = np.r_[0, np.sort(generator.uniform(0, 7, 4)), 7], generator.random(6)
        levels = -170 + 60 * levels
        grid = np.linspace(*np.sort(generator.uniform(0, 7, 2)), 50_000)
        power = trapezoid(10 ** (np.interp(grid, decades, levels) / 10), 10**grid)
        order = generator.permutation(6)
        noise = PhaseNoise(10 ** decades[order], levels[order], 1e8)
        jitter = noise.jitter_rms_s(10 ** grid[[0, -1]])
        np.testing.assert_allclose(jitter, np.sqrt(2 * power) / (2e8 * np.pi), rtol=1e-4)


def test_the_snr_limit_is_that_of_a_jittered_tone(run, table):
    result = run.json("clock", "jitter", table(FLAT), "--carrier", "100MHz", "--input", "70MHz")
    phase = np.arange(100_000.0)
    late = result["jitter_rms_s"] * np.random.default_rng(0).standard_normal(len(phase))
    error = np.sin(phase + 2 * np.pi * 70e6 * late) - np.sin(phase)
    assert result["snr_limit_db"] == pytest.approx(10 * np.log10(0.5 / error.var()), abs=0.1)


@pytest.mark.parametrize(
    "band", [["12kHz,2MHz"], ["12e3", "2e6"], ["12kHz:2MHz"], ["12kHz-2MHz"], ["12 kHz to 2 MHz"]]
)
def test_bands_as_people_type_them(run, table, band):
    result = run.json("clock", "jitter", table(FLAT), "--carrier", "1e8", "--band", *band)
    np.testing.assert_allclose(result["jitter_rms_s"], flat_jitter(2e6 - 12e3))


@pytest.mark.parametrize(
    "text",
    [
        "carrier_hz,100e6\noffset_hz,level\n" + FLAT,
        "Carrier Frequency (MHz),100\nOffset (kHz),L (dBc/Hz)\n1,-150\n10000,-150\n",
        "carrier,100 MHz\nlevel,offset\n-150,1e7\n-150,1e3\n",
    ],
)
def test_a_table_states_its_carrier_and_units(run, table, text):
    result = run.json("clock", "jitter", table(text))
    np.testing.assert_allclose(result["jitter_rms_s"], flat_jitter(1e7 - 1e3))


def test_a_band_past_the_table_is_cut_with_a_warning(run, table):
    result = run.json("clock", "jitter", table(FLAT), "--carrier", "1e8", "--band", "10,1e9")
    assert result["band_hz"] == [1e3, 1e7]
    assert "covers only" in result["warnings"][0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FLAT, [], "--carrier"),
        (FLAT, ["--carrier", "0"], "above 0"),
        (FLAT, ["--carrier", "1e8", "--band", "1e8,1e9"], "outside the table"),
        (FLAT, ["--carrier", "1e8", "--band", "1e6,1e4"], "lower edge"),
        (FLAT, ["--carrier", "1e8", "--band", "1e6"], "two edges"),
        (FLAT, ["--carrier", "1e8", "--input", "0"], "above 0"),
        ("1e3,150\n1e7,150\n", ["--carrier", "1e8"], "minus sign"),
        ("offset (Hz),level (dBm)\n" + FLAT, ["--carrier", "1e8"], "dBc/Hz"),
        ("0,-150\n1e7,-150\n", ["--carrier", "1e8"], "above 0"),
        ("1e3,-150\n1e3,-140\n", ["--carrier", "1e8"], "twice"),
        ("offset,level\n1e3,-150\n", ["--carrier", "1e8"], "two or more"),
    ],
)
def test_a_bad_table_or_option_is_explained(run, table, text, options, words):
    assert words in run.error("clock", "jitter", table(text), *options)


def test_an_analysers_traces_can_be_chosen(run):
    first = run.json("clock", "jitter", TWO_TRACES)
    np.testing.assert_allclose(first["jitter_rms_s"], 103.2e-15, rtol=1e-3)
    assert first["carrier_hz"] == 250e6 and "--trace" in first["warnings"][0]
    second = run.json("clock", "jitter", TWO_TRACES, "--trace", 2)
    np.testing.assert_allclose(second["jitter_rms_s"] / first["jitter_rms_s"], 10**0.3)
    assert not second["warnings"]
    assert "choose from 1, 2" in run.error("clock", "jitter", TWO_TRACES, "--trace", 3)
    with pytest.warns(UserWarning, match="several traces"):
        assert read_phase_noise(TWO_TRACES).jitter_rms_s() == first["jitter_rms_s"]


LOUD, QUIET = "2e3;-130\n2e5;-130\n2e7;-130\n", "1e3;-150\n1e5;-150\n1e7;-150\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{LOUD}\n{QUIET}", ["--trace", 2]),
        (f"offset;level\n{LOUD}offset;level\n{QUIET}", ["--trace", 2]),
        (f"TRACE 2:\n{LOUD}TRACE 5:\n{QUIET}TRACE 6:\nValues;0;\n", ["--trace", 5]),
        (f"Window;1;\nTrace 1;;\n{LOUD}Window;2;\nTrace 1;;\n{QUIET}", ["--trace", 2]),
        (f"Trace;1;\ny-Unit;dBm;\n{LOUD}Trace;2;\ny-Unit;dBc/Hz;\n{QUIET}", []),
        (f"Trace;1;\nTrace Result;AM;\n{LOUD}Trace;2;\n{QUIET}Spurs\n1;5e3;-90\n", []),
        ("Trace;1;\nx-Unit;kHz;\nValues;2;\n1;-150;\n10000;-150;\n", []),
        ("f1;a;f2;b\n2e3;-130;1e3;-150\n2e7;-130;1e7;-150\n", ["--column", "b"]),
    ],
)
def test_the_right_trace_of_several_is_read(run, table, text, options):
    result = run.json("clock", "jitter", table(text), "--carrier", "1e8", *options)
    np.testing.assert_allclose(result["jitter_rms_s"], flat_jitter(1e7 - 1e3))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Trace;1;\nValues;9;\n{QUIET}", "states 9 values but has 3"),
        (f"carrier;10 MHz\noffset;level\n{QUIET}", "states a carrier of 10 MHz"),
        (f"{QUIET}2e7;NaN\n", "left out 1 row"),
    ],
)
def test_what_is_missing_or_overridden_is_said(run, table, text, words):
    assert words in run.json("clock", "jitter", table(text), "--carrier", "1e8")["warnings"][0]


def test_the_plot_states_the_result(run, tmp_path):
    options = ("clock", "jitter", TWO_TRACES, "--plot", tmp_path / "noise.svg")
    run(*options)
    assert "103.2 fs RMS from 10 Hz" in (tmp_path / "noise.svg").read_text(encoding="utf-8")
    assert "--force" in run.error(*options)
