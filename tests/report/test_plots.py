import numpy as np
import pytest
import scipy.signal
from matplotlib import pyplot
from matplotlib.figure import Figure

import adcjitter
from adcjitter import plots
from adcjitter.report.measure.jitter_digest import JitterDigester
from adcjitter.report.plots.pictures import pictures
from adcjitter.report.report import contents_of, make_report


@pytest.fixture(scope="module")
def report(result_file):
    return make_report(result_file)


@pytest.fixture(autouse=True)
def _without_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    plot(ax, *arguments, **options)
    return ax


def lines(ax):
    return {line.get_label(): line.get_data() for line in ax.lines}


def test_phase_noise_is_that_of_a_clock_with_the_true_jitter(report, demo):
    phase = 2 * np.pi * 1e9 * adcjitter.load(demo).truth.jitter_s[1].astype(float)
    offset, one_sided = scipy.signal.welch(phase, 100e6, nperseg=1024)
    curves = lines(drawn(plots.plot_phase_noise, report, 1, carrier_hz="1GHz"))
    assert set(curves) == {"measured", "floor", "fitted model", "truth"}
    del curves["floor"]
    for x, level in curves.values():
        error = np.interp(offset, x, level) - 10 * np.log10(one_sided / 2)
        assert error[(offset > 3e5) & (offset < 1e7)].mean() == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(
    ("real", "zone", "tone_mhz"), [(0, 1, -31), (1, 1, 31), (1, 2, 69), (1, 3, 131)]
)
def test_a_spectrum_holds_the_tones_power_at_its_analog_frequency(real, zone, tone_mhz):
    wave = np.exp(2j * np.pi * tone_mhz / 100.01 * np.arange(16384))
    wave += 1e-4 * np.random.default_rng(0).standard_normal(32768).view(complex)
    fields = {"sample_rate_hz": 100.01e6, "full_scale": 10, "nyquist_zone": zone}
    report = make_report(adcjitter.Capture(wave.real if real else wave, **fields))
    x, level = lines(drawn(plots.plot_spectra, report))["before"]
    assert x[np.argmax(level)] == pytest.approx(tone_mhz, abs=0.03)
    assert np.sum(10 ** (level / 10)) * abs(x[1] - x[0]) * 1e6 == pytest.approx(0.01, rel=0.01)
    assert lines(drawn(plots.plot_tone, report))["tone"][0][0] == pytest.approx(tone_mhz)


def test_the_jitters_band_covers_the_truth(report, demo):
    ax = drawn(plots.plot_jitter, report, 0, detail=True)
    x, estimate = lines(ax)["estimate"]
    assert ax.get_ylabel() == "Jitter (ns)"
    truth = 1e9 * scipy.signal.detrend(adcjitter.load(demo).truth.jitter_s[0])[x.astype(int)]
    reach = ax.collections[0].get_paths()[0].vertices[:, 1].max() - estimate.max()
    error = truth - estimate
    assert 0.85 < np.mean(np.abs(error - error.mean()) < reach) < 1


def test_ratios_and_correlation_are_the_documents(report):
    curves = lines(drawn(plots.plot_ratios, report, "sjdr"))
    assert list(curves["after"][1]) == report.document["sjdr_after_db"]
    image = drawn(plots.plot_correlation, report).images[0].get_array()
    assert image.tolist() == report.document["jitter_correlation"]


def test_the_constellation_is_the_qam_grid(report):
    levels = np.sqrt(42) * np.ravel(drawn(plots.plot_constellation, report).lines[0].get_data())
    assert np.unique(levels.round(1)).tolist() == list(range(-7, 8, 2))


def test_mismatch_bars_are_the_designs(simulated):
    report = make_report(simulated("interleaved", {"samples": 32768}))
    for quantity, expected in (("skew", [-4, 2.5, 5, -3.5]), ("gain", [0.6, -1, 0.1, 0.3])):
        bars = drawn(plots.plot_mismatch, report, quantity=quantity).patches
        assert [bar.get_height() for bar in bars] == pytest.approx(expected, abs=0.05)


def test_a_plot_says_what_the_report_lacks(report):
    for plot, arguments, message in (
        (plots.plot_tone, [report], "no tone"),
        (plots.plot_mismatch, [report], "no interleaving"),
        (plots.plot_spectra, [report, "left"], "no channel 'left'"),
        (plots.plot_spectra, [report.document], "not a report"),
        (plots.plot_ratios, [report, "snr"], "choose sinadr or sjdr"),
    ):
        with pytest.raises(adcjitter.InputError, match=message):
            drawn(plot, *arguments)


def test_a_datasheet_is_scaled_to_the_plots_carrier(result_file, demo):
    report = make_report(result_file, phase_noise=demo.with_name("phase_noise.csv"))
    offset, level = lines(plots.plot_phase_noise(report, carrier_hz=1e9))["datasheet"]
    assert offset[[0, -1]] == pytest.approx([10, 20e6])
    assert level[[0, -1]] == pytest.approx([-95 + 20, -160 + 20])


def test_a_result_file_shows_the_truth_of_its_capture(report, demo):
    stored, again = (
        lines(plots.plot_phase_noise(x, 0))["truth"] for x in (make_report(demo), report)
    )
    np.testing.assert_allclose(again, stored, atol=0.01)


@pytest.mark.parametrize("design", ["demo", "direct-rf"])
def test_the_error_spectrum_adds_up_to_the_true_sjdr(simulated, design):
    capture = simulated(design, {"channels": 1, "samples": 65536, "noise.snr_db": 60})
    result = adcjitter.dejitter(capture)
    curves = lines(plots.plot_error(result))
    signal, error, noise = (np.sum(10 ** (level / 10)) for _, level in curves.values())
    assert [10 * np.log10(signal / error)] == pytest.approx(
        result.summary["sjdr_before_db"], abs=0.5
    )
    assert 10 * np.log10(signal / noise) == pytest.approx(60 + 10 * np.log10(0.95), abs=1)


def test_the_zoom_is_on_the_edge_away_from_the_pilot(report):
    assert plots.plot_spectra(report, detail=True).get_xlim() == pytest.approx((-20, -7), abs=0.1)


def test_every_way_to_call_a_plot_draws_the_same(demo):
    capture = adcjitter.load(demo)
    result = adcjitter.dejitter(capture, "rts")
    report, (a, b, c, d) = make_report(capture, result), Figure().subplots(4)
    alone = adcjitter.Result(result.samples, result.jitter_s, result.model, result.summary)
    axes = [
        plots.plot_jitter(a, report, 1, detail=True),
        plots.plot_jitter(b, report=report, channel=1, detail=True),
        plots.plot_jitter(ax=c, report=report, channel=1, detail=True),
        plots.plot_jitter(result, 1, detail=True, ax=d),
        plots.plot_jitter(alone, 1, detail=True),
    ]
    assert axes[:4] == [a, b, c, d]
    assert pyplot.gca() is axes[4]
    for ax in axes:
        np.testing.assert_array_equal(lines(ax)["estimate"], lines(a)["estimate"])

    with pytest.raises(adcjitter.InputError, match="no tone"):
        plots.plot_tone(report)
    assert len(pyplot.get_fignums()) == 1


def test_a_result_that_holds_its_capture_shows_before_and_after(demo):
    capture = adcjitter.load(demo)
    result = adcjitter.dejitter(capture, "rts")
    object.__setattr__(result, "capture", capture)
    assert set(lines(plots.plot_spectra(result))) == {"before", "after"}


def test_constellations_stand_side_by_side_on_one_scale(demo):
    found = {each.name: each for each in pictures(contents_of(make_report(demo)))}
    before, after = found["constellation"].draw().axes
    assert [label[:5] for ax in (before, after) for label in lines(ax)] == ["befor", "after"]
    assert before.get_xlim() == after.get_xlim()
    assert "missing" not in found["jitter"].caption and "Bars" not in found["ratios"].caption


def test_the_detail_lies_where_the_estimate_has_signal():
    jitter = np.random.default_rng(0).standard_normal((2, 20000))
    jitter[0, :3000] = jitter[0, 4000:] = 0
    jitter[0, 15000] = 1e3
    digester = JitterDigester(*jitter.shape)
    for block in np.split(jitter, [100, 2500], axis=1):
        digester.add(block)
    digest = digester.digest()
    assert 2900 <= digest.detail_start[0] < 3900 and digest.detail_start[1] == 9900
    for row, start, detail in zip(jitter, digest.detail_start, digest.detail_s, strict=True):
        np.testing.assert_array_equal(detail, row[start : start + 200])


def test_the_names_of_crowded_harmonics_do_not_overprint():
    wave = np.sin(2 * np.pi * 0.003171 * np.arange(8192)) + 0.2
    ax = Figure(figsize=(4.4, 3.1), layout="constrained").subplots()
    plots.plot_tone(adcjitter.Capture(np.rint(2000 * np.minimum(wave, 1.1))), ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in ax.texts]
    assert boxes and all(each.count_overlaps(boxes) == 1 for each in boxes)
