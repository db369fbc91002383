"""Intermodulation, harmonics, noise density, leakage and band jitter against closed forms."""

import numpy as np
import pytest

from adcjitter import Capture, tone_figures
from adcjitter.dsp.averaged import averaged_density
from adcjitter.metrics import band_jitter, tone, wideband

RATE = 1e9


def wave(cycles, length=8192, phase=0.7):
    return np.exp(1j * (2 * np.pi * cycles / length * np.arange(length) + phase))


def noise(rms, length=8192):
    """Each of its two parts has that RMS."""
    return rms * np.random.default_rng(0).standard_normal(2 * length).view(complex)


def measure(samples, full_scale=1):
    return tone_figures(Capture(samples, sample_rate_hz=RATE, full_scale=full_scale))


def db(amplitude):
    return 20 * np.log10(amplitude)


def two_tones(low, high, a=0.4, b=0.4):
    x = (a * wave(low) + b * wave(high, phase=2)).real
    return 0.1 + x + 0.004 * x**2 + 0.01 * x**3 + noise(2e-5).real


@pytest.mark.parametrize("b", [0.4, 0.2, 0.07])
@pytest.mark.parametrize("cycles", [(901, 947), (1123.4, 1126.1), (3011.3, 511.8), (700.2, 701.7)])
def test_a_polynomial_gives_the_products_of_its_expansion(cycles, b):
    found = measure(two_tones(*cycles, b=b))
    assert found.imd2_dbc == pytest.approx(db(0.004 * b), abs=0.1)
    assert found.imd3_dbc == pytest.approx(db(0.75 * 0.01 * 0.4 * b), abs=0.15)
    assert found.second_tone_dbc == pytest.approx(db(b / 0.4), abs=0.05)
    assert found.tone_dbfs == pytest.approx(db(0.4), abs=0.05)
    assert found.nsd_dbfs_hz == pytest.approx(10 * np.log10(4e-10 / 0.5 / (RATE / 2)), abs=0.15)
    tones = sorted([*found.tone_hz, *found.second_tone_hz])
    assert tones == pytest.approx(np.sort(cycles) / 8192 * RATE, rel=1e-5)


@pytest.mark.parametrize("cycles", [(-1200.3, 333.1), (-250.5, 250.5)])
def test_an_amplifiers_envelope_gives_its_third_order_products(cycles):
    x = 0.3 * (wave(cycles[0]) + wave(cycles[1], phase=2))
    found = measure(x - 0.01 * x * abs(x) ** 2 + noise(1e-5))
    assert found.imd3_dbc == pytest.approx(db(0.01 * 0.09), abs=0.1)
    assert found.imd2_dbc < -100
    assert found.nsd_dbfs_hz == pytest.approx(10 * np.log10(2e-10 / RATE), abs=0.15)


def test_two_tones_are_measured_across_gaps_and_records(monkeypatch):
    monkeypatch.setattr(tone, "_LONGEST_RECORD", 2048)
    samples = two_tones(901.3, 1047.9)
    samples[3000:3300] = np.nan
    found = measure(samples)
    assert found.imd3_dbc == pytest.approx(db(0.75 * 0.01 * 0.16), abs=0.15)
    assert len(found.warnings) == 1


@pytest.mark.parametrize("apart", [0.6, 1, 2.5, 40, 901, 2000.5])
def test_two_equal_tones_always_come_with_a_warning(apart):
    found = measure((wave(901) + wave(901 + apart, phase=3)).real + noise(1e-3).real, 4)
    assert found.sinad_db > 10 or "tone" in found.warnings[0]
    assert apart < 2 or "there are two tones" in found.warnings[0]


def test_a_product_on_a_tone_is_left_out_with_a_warning():
    assert "product lies on a tone" in measure(two_tones(901, 1802)).warnings[1]


@pytest.mark.parametrize(
    "samples",
    [
        np.sign(wave(901.3).real),
        wave(901.3) + 0.3 * wave(-901.3),
        wave(901.3) + wave(1200) + wave(77.7),
        wave(901.3) + 0.09 * wave(1200),
        wave(901.3) + noise(5),
    ],
    ids=["square", "image", "three", "spur", "noise"],
)
def test_other_lines_are_no_second_tone(samples):
    assert np.isnan(measure(samples).imd3_dbc)


@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("cycles", [13.3, 901, 3011.37])
def test_harmonics_and_noise_have_their_own_levels(cycles, part):
    levels = {2: -50, 3: -45, 7: -70}
    samples = wave(cycles) + sum(10 ** (x / 20) * wave(k * cycles) for k, x in levels.items())
    found = measure(part(samples + noise(1e-4)), full_scale=2)
    harmonics = dict(enumerate(found.harmonics_dbc[0], 2))
    assert {order: harmonics.pop(order) for order in levels} == pytest.approx(levels, abs=0.2)
    assert max(harmonics.values()) < -95
    snr_dbfs = 10 * np.log10(2 / 1e-8)
    assert found.snr_dbfs == pytest.approx(snr_dbfs, abs=0.15)
    width = RATE / 2 if part is np.real else RATE
    assert found.nsd_dbfs_hz == pytest.approx(-snr_dbfs - 10 * np.log10(width), abs=0.15)


def test_harmonics_on_one_frequency_count_as_the_lowest():
    found = measure((wave(1024) + 0.01 * wave(3072) + noise(1e-5)).real).harmonics_dbc[0]
    assert found[1] == pytest.approx(-40, abs=0.05)
    assert np.isnan(found[3:]).all()


def test_the_figures_agree_with_adctoolbox():
    peer = pytest.importorskip("adctoolbox.spectrum.compute_spectrum").compute_spectrum
    x = 0.8 * wave(901).real
    samples = x + 0.004 * x**2 + 0.01 * x**3 + noise(1e-4).real
    options = {"fs": RATE, "max_scale_range": [-1, 1], "side_bin": 1, "nf_method": 3}
    found, theirs = measure(samples), peer(samples, **options)["metrics"]
    assert found.nsd_dbfs_hz == pytest.approx(theirs["nsd_dbfs_hz"], abs=0.3)
    assert found.snr_dbfs == pytest.approx(-theirs["noise_floor_dbfs"], abs=0.3)
    assert found.harmonics_dbc[0, :2] == pytest.approx(theirs["harmonics_dbc"][:2], abs=0.1)

    # It has no two-tone figures, so the products are read from its spectrum.
    samples = two_tones(901, 947)
    found, level = measure(samples), peer(samples, **options)["plot_data"]["power_spectrum_db_plot"]
    assert found.imd3_dbc == pytest.approx(level[[855, 993]].max() - level[901], abs=0.1)
    assert found.imd2_dbc == pytest.approx(level[[46, 1848]].max() - level[901], abs=0.1)


def shaped(steps, is_complex, length=2**16):
    """Noise at -70 dB, but for the levels in dB that the steps give their bands."""
    alias, level = np.fft.fftfreq(length), np.full(length, -70.0)
    for low, high, value in steps:
        level[(alias >= low) & (alias <= high)] = value
    samples = np.fft.ifft(np.fft.fft(noise(1, length)) * 10 ** (level / 20))
    return samples if is_complex else samples.real


def density_of(samples):
    return averaged_density(Capture(samples).as_source())[0]


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("shoulder_db", [-20, -45])
def test_aclr_is_the_step_down_to_the_higher_shoulder(is_complex, shoulder_db):
    steps = [(0.05, 0.2, shoulder_db), (0.2, 0.3, 0), (0.3, 0.45, shoulder_db - 6)]
    density = density_of(shaped(steps, is_complex))
    band = wideband.payload_band(density, is_complex)
    assert band == pytest.approx((0.2, 0.3), abs=1e-3)
    assert wideband.aclr_db(density, is_complex, band) == pytest.approx(-shoulder_db, abs=0.3)


@pytest.mark.parametrize("band", [(-0.1, 0.1), (-0.45, -0.1)])
def test_neither_a_pilot_nor_an_offset_is_leakage(band):
    density = density_of(shaped([(*band, 0)], True) + wave(0.2 * 2**16, 2**16) + 1)
    found = wideband.payload_band(density, True)
    assert wideband.aclr_db(density, True, found, [0.2]) == pytest.approx(70, abs=0.3)
    assert 10 * np.log10(wideband.floor_power(density) / 2) == pytest.approx(-70, abs=0.2)


@pytest.mark.parametrize("steps", [[], [(-0.45, 0.45, 0)], [(0.1, 0.105, 0)]])
def test_noise_a_full_band_and_a_narrow_one_have_no_adjacent_channel(steps):
    assert wideband.payload_band(density_of(shaped(steps, True)), True) is None


@pytest.mark.parametrize("most_values", [2**22, 2**16])
def test_band_jitter_holds_what_lies_in_the_band(monkeypatch, most_values):
    monkeypatch.setattr(band_jitter, "_MOST_VALUES", most_values)
    length = 150001
    slow, inside = 100 * wave(7.3, length).real, 3 * wave(2345.6, length).real
    jitter = np.array([slow + inside + 50 * wave(40000, length).real, noise(1, length).real])
    meter = band_jitter.BandJitter(2, length, (0.01, 0.11))
    for block in np.split(jitter, [5, 70000, 70001], axis=1):
        meter.add(block)
    assert meter.rms_s() == pytest.approx([3 / np.sqrt(2), np.sqrt(0.2)], rel=0.015)
