"""Reports of captures as receivers deliver them."""

import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.signal
from matplotlib.figure import Figure

import adcjitter
from adcjitter import make_report, plots
from adcjitter.report.text.recipe import capture_commands
from tests.receivers import RATE, receive

SMALL = {"channels": 1, "length": 16384}
OFDM = SMALL | {"payload": "ofdm", "width": 0.8, "pilots": (), "fft": 256, "prefixes": (18,)}


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def curves(plot, report, **options):
    ax = plot(report, ax=Figure().subplots(), **options)
    return {line.get_label(): line.get_data() for line in ax.lines}


def test_a_reference_channel_is_no_tone_and_never_the_worst():
    samples = receive(channels=2, length=16384, reference=(0,), width=0.8, own=0).samples
    capture = adcjitter.Capture(samples, sample_rate_hz=RATE)
    adcjitter.save("clean.h5", adcjitter.dejitter(capture, reference_channel=0))
    for report in (make_report(capture, reference_channel=0), make_report("clean.h5")):
        assert report.document["sinad_db"] is None
        assert "tone" not in " ".join([report.document["verdict"], *report.document["warnings"]])
        assert "Evidence: reference channel 0" in report.text
        assert "0 (reference)" in report.text
        ax = plots.plot_spectra(report, ax=Figure().subplots())
        assert ax.get_title("left").endswith("channel 1")


def test_a_mirrored_spectrum_is_drawn_at_analog_frequencies():
    capture = receive(**SMALL, centre=-7, jitter=0.0005, band=(0, 0.2)).capture(pilot_hz=670e6)
    for centre_hz in (-700e6, 700e6):  # The pilot's side shows that the second is mirrored too.
        report = make_report(capture, centre_frequency_hz=centre_hz)
        x, level = curves(plots.plot_spectra, report)["before"]
        assert x[np.nanargmax(level)] == pytest.approx(670, abs=0.05)
        assert report.document["payload_band_hz"][0] == pytest.approx([680e6, 700e6], abs=2e5)
        assert "assumes centre frequency 700 MHz, mirrored" in report.text


@pytest.mark.parametrize(
    ("jitter", "further", "limit"),
    [(0, None, "mixer phase noise"), (0.01, -30e6, "jitter and mixer phase noise")],
)
def test_a_mixer_is_named(jitter, further, limit):
    pilots = (0.3, -0.3) if further else (0.3,)
    reception = receive(**SMALL, jitter=jitter, mixer=0.02, pilots=pilots)
    report = make_report(reception.capture(pilot_hz=30e6), also_pilot_hz=further)
    assert report.text.startswith(f"The capture was limited by {limit}.")
    assert f"{1e3 * report.document['mixer_phase_rms_rad'][0]:.3g} mrad" in report.text
    assert ("Further pilots: -30.00" in report.text) == ("seconds" in report.text) == bool(further)
    assert max(map(len, report.text.splitlines())) <= 80


def test_a_users_ofdm_keeps_its_evm_and_shows_its_constellation(run):
    adcjitter.save("in.h5", receive(**OFDM).capture())
    processed = run.json("process", "in.h5", "-o", "clean.h5", "--ofdm", "256,18")
    for report in (make_report("clean.h5"), make_report("in.h5", ofdm=(256, 18))):
        for key in ("evm_before_db", "evm_after_db"):
            assert report.document[key] == pytest.approx(processed[key])
        assert "16-QAM" in report.text
        levels = np.sqrt(10) * np.array([*curves(plots.plot_constellation, report).values()])
        before, after = np.median(np.abs(levels % 2 - 1), axis=(1, 2))  # From the odd numbers.
        assert 10 * after < before < 0.1
    assert "16-QAM" in run("process", "in.h5", "-o", "again.h5", "--ofdm", "256,18").stdout


@pytest.mark.parametrize(
    ("scene", "options"),
    [
        (OFDM, "--sent tx.npy --band -5MHz,20MHz"),
        (OFDM | {"centre": -7, "jitter": 0.0004}, "--ofdm 256,18 --centre-frequency -700MHz"),
        (
            SMALL | {"channels": 2, "reference": (1,), "pilots": (0.3, -0.3), "own": 0},
            "--with b.npy --reference-channel 1 --pilot 30MHz --also-pilot -30MHz --drift ignore",
        ),
    ],
)
def test_the_pages_commands_hold_every_option(run, scene, options):
    reception = receive(**scene)
    for name, rows in zip(("tx", "a", "b"), (reception.sent, *reception.samples), strict=False):
        np.save(name, rows)
    options = [*options.split(), "--sample-rate", "100MHz"]
    run("process", "a.npy", "-o", "clean.h5", *options)
    for first in (run.json("report", "a.npy", *options), run.json("report", "clean.h5")):
        Path("clean.h5").unlink(missing_ok=True)
        *earlier, last = (shlex.split(line)[1:] for line in capture_commands(first))
        for words in earlier:
            run(*words)
        assert run.json(*last[:-2]) == first


def test_evidence_is_refused_where_it_cannot_apply(run, demo, result_file):
    assert "already corrected" in run.error("report", result_file, "--ofdm", "1024,72")
    assert "none.npy" in run.error("report", demo, "--sent", "none.npy")
    assert "outside the capture" in run.error("report", demo, "--band", "1GHz,2GHz")
    assert "joint estimate" in run("report", demo, "-v").stderr


@pytest.mark.parametrize("channels", [1, 4])
def test_phase_noise_follows_the_truth_down_to_the_floor_and_stops(channels):
    reception = receive(channels=channels, snr_db=45, jitter=0.01)
    drawn = curves(plots.plot_phase_noise, make_report(reception.capture()), channel=0)
    offset, one_sided = scipy.signal.welch(2 * np.pi * reception.jitter[0], RATE, nperseg=4096)
    (x, level), floor = drawn["measured"], drawn["floor"][1]
    truth = np.interp(x, offset, 10 * np.log10(np.convolve(one_sided / 2, np.ones(5) / 5, "same")))
    near = (truth > floor + 2) & (truth < floor + 8)
    assert near.sum() > 10
    assert np.mean(level[near] - truth[near]) == pytest.approx(0, abs=1)
    assert np.isnan(level[truth < floor - 6]).all()
    assert np.isnan(level[-1])


def test_the_jitters_band_is_the_upper_end_of_the_error():
    report = make_report(receive(**SMALL).capture())
    ax = plots.plot_jitter(report, detail=True, ax=Figure().subplots())
    reach = ax.collections[0].get_paths()[0].vertices[:, 1].max() - ax.lines[0].get_ydata().max()
    assert reach == pytest.approx(2e12 * report.document["intervals"]["jitter_rmsd_s"][0][1])


def test_a_saved_result_is_the_one_that_process_writes(run, demo, result_file):
    result = adcjitter.dejitter(adcjitter.load(demo))
    adcjitter.save("mine.h5", result)
    with h5py.File("mine.h5") as mine, h5py.File(result_file) as written:
        assert mine.attrs.keys() == written.attrs.keys()
        arrays = [f"{group}/{name}" for group in ("model", "arrays") for name in written[group]]
        for name in ("samples", "jitter_s", *arrays):
            np.testing.assert_array_equal(mine[name], written[name])
    document = run.json("report", "mine.h5")
    assert document["gain_db"] == result.summary["gain_db"]
    assert capture_commands(document) == ["adcjitter report mine.h5 -o report.html"]
    with pytest.warns(UserWarning, match="cannot hold .*the jitter estimate"):
        adcjitter.save("mine.npy", result)


def test_a_released_result_still_reports():
    report = make_report(Path(__file__).parents[1] / "capture/result_v1.h5")
    assert "intervals" not in report.document
    assert "Evidence: pilot" in report.text
    assert "a gain of" in report.document["verdict"]
    assert np.isfinite(curves(plots.plot_phase_noise, report)["floor"][1]).all()
    assert "Nyquist zone" in report._repr_html_()
