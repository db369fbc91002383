"""The report's bench figures, and that its words and tables agree."""

import re
import shlex

import numpy as np
import pytest
import scipy.signal

import adcjitter
from adcjitter import Capture, make_report
from adcjitter.report.text import tables
from adcjitter.study.verdict import sweep_verdict

TIME = np.arange(16384)
NOISE = 1e-4 * np.random.default_rng(0).standard_normal(len(TIME))
NOISE_DBFS_HZ = 10 * np.log10(1e-8 / 0.5 / 0.5e9)


def report_on(samples, **fields):
    return make_report(Capture(samples, sample_rate_hz=1e9, full_scale=1, **fields))


@pytest.mark.parametrize("second", [0.1313, 0.137, 0.3113])
def test_two_equal_tones_get_imd_and_no_sinad(second):
    x = 0.4 * (np.sin(2 * np.pi * 0.131 * TIME) + np.sin(2 * np.pi * second * TIME + 1))
    report = report_on(x + 0.004 * x**2 + 0.01 * x**3 + NOISE)
    found = report.document
    assert found["imd3_dbc"] == pytest.approx([20 * np.log10(0.75 * 0.01 * 0.16)], abs=0.1)
    assert found["imd2_dbc"] == pytest.approx([20 * np.log10(0.004 * 0.4)], abs=0.1)
    assert found["nsd_dbfs_hz"] == pytest.approx([NOISE_DBFS_HZ], abs=0.15)
    assert found["sinad_db"] is found["aclr_before_db"] is None
    assert found["verdict"].startswith(f"Two tones give an IMD3 of {found['imd3_dbc'][0]:.2f} dBc")
    assert "there are two tones" in " ".join(found["warnings"])
    assert report.text.count(f"{found['imd3_dbc'][0]:.2f}") == 2


def test_noise_alone_has_a_density():
    found = report_on(0.3 + NOISE).document
    assert found["nsd_dbfs_hz"] == pytest.approx([NOISE_DBFS_HZ], abs=0.2)
    assert make_report(Capture(NOISE, sample_rate_hz=1e9)).document["nsd_dbfs_hz"] is None


@pytest.mark.parametrize(("zone", "analog_mhz"), [(2, 862.9), (3, 1137.1)])
def test_a_tone_is_shown_at_its_analog_frequency_everywhere(zone, analog_mhz):
    x = 0.9 * np.sin(2 * np.pi * 0.1371 * TIME)
    report = report_on(x + 0.01 * x**2 + NOISE, nyquist_zone=zone)
    found = report.document
    assert (*found["tone_hz"], *found["spur_hz"]) == pytest.approx((137.1e6, 274.2e6), rel=1e-4)
    assert found["tone_analog_hz"] == pytest.approx([analog_mhz * 1e6])
    assert found["spur_analog_hz"] == pytest.approx([2e6 * analog_mhz - 1e9], rel=1e-4)
    assert found["harmonics_dbc"][0][0] == pytest.approx(20 * np.log10(0.0045), abs=0.05)
    assert "137.1 MHz" not in report.text.replace("1137.1", "")
    assert f"at {tables.tone_table(found).rows[0][1]} has" in found["verdict"]


def test_a_payloads_aclr_is_welchs_and_its_noise_the_designs(simulated):
    capture = simulated("demo", {"samples": 65536, "noise.snr_db": 60})
    result = adcjitter.dejitter(capture)
    found = make_report(capture, result).document
    for when, samples in (("before", capture.samples), ("after", result.samples)):
        f, power = scipy.signal.welch(
            samples, 100, ("kaiser", 16), 4096, 2048, return_onesided=False
        )
        inside, below = (power[:, abs(f - at) < 10].sum(axis=1) for at in (0, -20 / 0.9))
        assert found[f"aclr_{when}_db"] == pytest.approx(10 * np.log10(inside / below), abs=0.3)
    noise = np.mean(np.abs(capture.truth.payload) ** 2, axis=1) / 0.95 / 1e6  # With the pilot.
    nsd = 10 * np.log10(noise / capture.full_scale**2 / 100e6)
    assert found["nsd_dbfs_hz"] == pytest.approx(nsd, abs=0.3)
    assert found["payload_band_hz"][0] == pytest.approx([-10e6, 10e6], rel=0.01)


def test_jitter_in_a_band_is_the_truths(run, result_file, demo):
    spectrum = np.fft.rfft(adcjitter.load(demo).truth.jitter_s.astype(float), norm="forward")
    offset = np.fft.rfftfreq(20480, 1e-8)
    expected = np.sqrt(2 * np.sum(abs(spectrum[:, (offset > 2e5) & (offset < 5e6)]) ** 2, axis=1))
    options = ["--jitter-band", "200kHz,5MHz", "--phase-noise", demo.with_name("phase_noise.csv")]
    found = run.json("report", result_file, *options)
    assert found["jitter_band_hz"] == pytest.approx([2e5, 5e6])
    for key in ("band_jitter_rms_s", "true_band_jitter_rms_s"):
        assert found[key] == pytest.approx(expected, rel=0.03, abs=0)
    # The table falls as f^-0.3 to -160 dBc/Hz at 1 MHz, and is flat from there.
    phase = 2e-16 * (1e6 * (1 - 0.2**0.7) / 0.7 + 4e6)
    stated = np.sqrt(phase) / (2 * np.pi * 1e8)
    assert found["datasheet_jitter_rms_s"] == pytest.approx([stated] * 2, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("band", "covered", "words"),
    [((0, 1e9), [1e8 / 20480, 5e7], "integrated only from"), ((1, 10), None, "can be measured")],
)
def test_a_band_beyond_the_record_is_cut_with_a_warning(result_file, band, covered, words):
    found = make_report(result_file, jitter_band_hz=band).document
    assert found["jitter_band_hz"] == (covered and pytest.approx(covered))
    assert words in found["warnings"][-1]


def test_terminal_and_notebook_show_the_same_cells(result_file, demo, read_page, tmp_path):
    table = demo.with_name("phase_noise.csv")
    report = make_report(result_file, jitter_band_hz=(1e5, 1e7), phase_noise=table)
    (tmp_path / "cell.html").write_text(report._repr_html_(), encoding="utf-8")
    page = read_page(tmp_path / "cell.html")
    rows = [line for line in report.text.splitlines() if re.match(r"\d  ", line)]
    assert {cell for row in rows for cell in re.split("  +", row)} == set(page.text_of("td"))
    assert max(map(len, rows)) <= 80
    flags = shlex.split(page.text_of("pre")[0])[-6:-2]
    assert flags == ["--jitter-band", "100000,10000000", "--phase-noise", "phase_noise.csv"]

    assert not {"html", "body", "script"} & {tag for tag, _ in page.tags}
    style = re.sub(r"/\*.*?\*/|@media[^{]*\{", "", page.text_of("style")[0])
    selectors = ",".join(re.findall(r"([^{}]*)\{", style)).split(",")
    assert all(each.strip().startswith(".adcjitter") for each in selectors)


def test_a_cell_carries_its_interval(result_file):
    intervals = {
        "sinadr_after_db": [[69, 71.04], [None, 71]],
        "jitter_rms_s": [[2e-10, None], None],
    }
    document = make_report(result_file).document | {"intervals": intervals}
    jitter, _, sinadr, _ = tables.correction_tables(document)
    assert sinadr.rows[0][2].endswith(" (69.0 to 71.0)")
    assert sinadr.rows[1][2].endswith(" (at most 71.0)")
    assert jitter.rows[0][1].endswith(" ps (at least 200 ps)")
    assert jitter.headings[1:] == ["Jitter RMS (est.)", "Error RMSD"]


@pytest.mark.parametrize(
    ("afters", "words"),
    [
        ([69, 69], "gains 29.0 dB and ends 1.0 dB below the noise limit"),
        ([65, 70], "gains 25.0 to 30.0 dB and ends 0.0 to 5.0 dB below"),
        ([69, 70.5], "gains 29.0 to 30.5 dB and ends between 1.0 dB below and 0.5 dB above"),
        ([70.02], "ends at the noise limit"),
    ],
)
def test_a_sweeps_verdict_says_how_far_from_the_noise_limit_it_ends(afters, words):
    before = {"sjdr_before_db": 40, "sinadr_before_db": 40}
    point = {"method": "rts", "values": {}, "noise_limit_db": 70}
    points = [point | {"predicted": before | {"sinadr_after_db": each}} for each in afters]
    assert words in sweep_verdict({"runs": 0, "points": points})
