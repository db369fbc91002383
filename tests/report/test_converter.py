"""A converter's datasheet and linearity, against closed forms and ADCToolbox."""

import numpy as np
import pytest

import adcjitter
from adcjitter.report.measure.linearity import measure_linearity
from tests.converters import convert, transitions

RATE, TONES = 250e6, np.array([10.31234e6, 170.1357e6, 451.7531e6])
IDEAL, BENT = np.arange(1.0, 4096), transitions(12, missing=(1000, 2048))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def captures(jitter_s=300e-15, noise_lsb=(0.4, 0.4, 0.4), length=16384):
    rows = (
        convert(IDEAL, tone / RATE, length, 0.9, noise, jitter_s * RATE, seed) - 2048
        for seed, (tone, noise) in enumerate(zip(TONES, noise_lsb, strict=True))
    )
    return [adcjitter.Capture(row, sample_rate_hz=RATE, full_scale=2048) for row in rows]


def datasheet(found, tones=TONES):
    return adcjitter.make_report(found, tone_hz=tones).document


def holds(document, key, truth):
    low, high = document["intervals"][key][0]
    return low <= truth <= high


def test_the_figures_are_those_of_the_closed_form():
    found, noise = datasheet(captures()), np.sqrt(0.4**2 + 1 / 12)
    assert found["aperture_jitter_s"][0] == pytest.approx(300e-15, rel=0.02, abs=0)
    assert holds(found, "aperture_jitter_s", 300e-15) and holds(found, "noise_rms", noise)
    assert np.ptp(found["intervals"]["aperture_jitter_s"]) < 15e-15
    assert found["noise_dbfs"][0] == pytest.approx(20 * np.log10(noise * 2**0.5 / 2048), abs=0.15)
    for each, tone in zip(found["captures"], TONES, strict=True):
        snr_db = -10 * np.log10(2 * (noise / 0.9 / 2048) ** 2 + (2 * np.pi * tone * 300e-15) ** 2)
        assert each["snr_db"][0] == pytest.approx(snr_db, abs=0.15)
        enob = (snr_db - 20 * np.log10(0.9) - 1.76) / 6.02
        assert each["enob_bits"][0] == pytest.approx(enob, abs=0.03)
    assert found["warnings"] == []


def test_jitter_agrees_with_adctoolbox():
    generator = pytest.importorskip("adctoolbox.siggen.nonidealities").ADC_Signal_Generator
    peer = pytest.importorskip("adctoolbox.aout.rearrange_error_by_phase").rearrange_error_by_phase
    np.random.seed(0)
    rows = []
    for tone in TONES:
        made = generator(16384, RATE, tone, 0.49, 0.5)
        rows.append(made.apply_thermal_noise(made.apply_jitter(jitter_rms=1e-12), 1e-4))
    found = datasheet([adcjitter.Capture(row, sample_rate_hz=RATE) for row in rows])
    theirs = peer(rows[2], 2 - TONES[2] / RATE)["pm_noise_rms_rad"] / (2 * np.pi * TONES[2])
    assert found["aperture_jitter_s"] * 2 == pytest.approx([1e-12, theirs], rel=0.03, abs=0)


def test_what_the_tones_cannot_show_is_not_claimed():
    assert datasheet(captures(0))["verdict"].startswith("No aperture jitter shows: it is at most")
    alone = datasheet(captures()[:1], TONES[:1])
    assert alone["aperture_jitter_s"] == [None] and "one frequency" in alone["warnings"][0]
    noisy = datasheet(captures(noise_lsb=(0.4, 0.9, 0.4)))
    assert "does not follow" in noisy["warnings"][0] and holds(noisy, "aperture_jitter_s", 300e-15)


def test_static_skew_is_not_taken_for_jitter():
    rng, found = np.random.default_rng(0), []
    for tone in (0.0213, 0.4171):
        time = np.arange(16384) + np.tile([-1e-3, 1e-3], 8192) + 2e-4 * rng.standard_normal(16384)
        samples = np.sin(2 * np.pi * tone * time) + 1e-4 * rng.standard_normal(16384)
        found.append(adcjitter.Capture(samples, sample_rate_hz=1e9, interleave=2))
    assert datasheet(found, None)["aperture_jitter_s"][0] * 1e9 == pytest.approx(2e-4, rel=0.03)


def test_the_command_gives_the_page_and_names_mistakes(run, read_page):
    for name, capture in zip(("<a>.h5", "b.h5", "c.h5"), captures(length=4096), strict=True):
        adcjitter.save(name, capture)
    np.save("noise.npy", np.random.default_rng(0).standard_normal(4096))
    command = "report", "<a>.h5", "b.h5", "c.h5", "--tone"
    text = run(*command, "10MHz,170MHz,450MHz", "--linearity", "-o", "adc.html").stdout
    assert text.startswith("Aperture jitter is") and "451.753 MHz" in text and "too short" in text
    page = read_page("adc.html")
    assert page.pictures == ["frequency"] and page.text_of("h1") == ["<a>.h5, b.h5, c.h5"]
    assert "one frequency for each" in run.error(*command, "10MHz,170MHz")
    assert "b.h5: its tone appears at 79.86" in run.error(*command, "10MHz,450MHz,170MHz")
    assert "no single tone" in run.error("report", "b.h5", "noise.npy")
    assert "leave out" in run.error("report", "b.h5", "c.h5", "--ofdm", "64,16")


def linearity(samples):
    return measure_linearity(adcjitter.Capture(samples).as_source(), [0])[0]


def test_inl_and_dnl_of_twelve_bits_are_the_true_ones_and_adctoolboxs():
    codes = convert(BENT, 0.0137131, 2**20)
    found = linearity(codes)
    assert found.inl_lsb == pytest.approx(BENT - IDEAL, abs=0.2)
    assert np.std(found.dnl_lsb - np.diff(BENT - IDEAL)) == pytest.approx(
        found.dnl_error_lsb, rel=0.25
    )
    assert found.missing_codes.tolist() == [1000, 2048] and not found.is_short
    peer = pytest.importorskip("adctoolbox.aout.compute_inl_from_sine").compute_inl_from_sine
    assert found.inl_lsb[1:] == pytest.approx(peer(codes, clip_percent=0)[0], abs=0.2)


@pytest.mark.parametrize(
    ("cycles", "peak", "scale"),
    [(3.3 / 2**16, 1.02, 1), (0.0137131, 1.5, 16), (0.0137131, 0.95, 1 / 3300), (0.001, 1.02, 1)],
    ids=["few cycles", "overdriven", "volts within the range", "repeating phases"],
)
def test_the_tone_need_not_be_ideal(cycles, peak, scale):
    levels = transitions(8)
    found = linearity(np.round(scale * (convert(levels, cycles, 2**16, peak, 0.7) - 128), 5))
    levels = levels[np.rint(found.codes / scale).astype(int) + 127]
    line = np.linspace(levels[0], levels[-1], len(levels))
    assert len(levels) > 230 and found.lsb == pytest.approx(scale, rel=1e-3)
    assert found.inl_lsb == pytest.approx((levels - line) / np.diff(line)[0], abs=0.25)


def test_a_short_record_is_named_with_a_length_that_is_enough(run, read_page):
    def report(length, cycles=0.0137131):
        np.save("tone.npy", convert(transitions(8, missing=[77]), cycles, length))
        return run.json("report", "tone.npy", "--linearity")

    short = report(2048)
    assert short["missing_codes"] == [None]
    enough = report(int(short["verdict"].split("capture ")[1].split()[0]))
    assert "too short" in short["verdict"] and "too short" not in str(enough["warnings"])
    assert "One code is missing: 77." in enough["verdict"]
    assert holds(enough, "inl_peak_lsb", np.abs(transitions(8, missing=[77]) - IDEAL[:255]).max())
    run("report", "tone.npy", "--linearity", "-o", "tone.html")
    assert read_page("tone.html").pictures[0] == "linearity"
    repeating = report(2**15, 1 / 64)
    assert repeating["inl_peak_lsb"] == [None] and "repeats its phases" in repeating["verdict"]


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.sin(0.123 * np.arange(4096)), "not the evenly spaced codes"),
        (np.exp(0.123j * np.arange(4096)), "complex"),
        (np.random.default_rng(0).integers(0, 99, 4096), "no channel holds"),
        (np.rint(np.sin(0.123 * np.arange(4096))), "only 3 codes"),
    ],
)
def test_samples_that_are_no_histogram_test_are_refused(samples, message):
    with pytest.raises(adcjitter.InputError, match=message):
        adcjitter.make_report(adcjitter.Capture(samples), linearity=True)


def test_a_record_with_fewer_samples_than_codes_gets_no_figures():
    report = adcjitter.make_report(adcjitter.Capture(convert(IDEAL, 0.0713, 100)), linearity=True)
    assert report.document["inl_peak_lsb"] == [None]
    assert report.document["verdict"].startswith("INL and DNL cannot be given. The record is too")
