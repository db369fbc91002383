import numpy as np
import pytest
from scipy.integrate import trapezoid

from adcjitter.clocks import PhaseNoise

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
        ("0,-150\n1e7,-150\n", ["--carrier", "1e8"], "above 0"),
        ("1e3,-150\n1e3,-140\n", ["--carrier", "1e8"], "twice"),
        ("offset,level\n1e3,-150\n", ["--carrier", "1e8"], "two or more"),
    ],
)
def test_a_bad_table_or_option_is_explained(run, table, text, options, words):
    assert words in run.error("clock", "jitter", table(text), *options)
