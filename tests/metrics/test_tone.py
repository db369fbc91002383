import numpy as np
import pytest
import scipy.optimize

from adcjitter import Capture, InputError, load
from adcjitter.metrics import tone
from adcjitter.metrics.tone import tone_figures

RATE = 1e9


def wave(frequency, length=4096, level_db=0.0, phase=0.7, real=True):
    values = 10 ** (level_db / 20) * np.exp(
        1j * (2 * np.pi * frequency * np.arange(length) + phase)
    )
    return values.real if real else values


def noise(length=4096, snr_db=60, real=True, seed=0):
    """That far below a tone of peak 1."""
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(2 * length).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)
    return values.real if real else values


def measure(samples, **fields):
    return tone_figures(Capture(samples, sample_rate_hz=RATE, **fields))


def total_db(*levels_db):
    return 10 * np.log10(sum(10 ** (each / 10) for each in levels_db))


@pytest.mark.parametrize("bits", [8, 12, 16])
@pytest.mark.parametrize("level_db", [-0.2, -6])
def test_an_ideal_quantiser_has_its_own_width_as_enob(bits, level_db):
    peak = 2 ** (bits - 1)
    codes = np.rint(peak * wave(0.1371319, 16384, level_db)).astype(np.int16)
    found = measure(codes, full_scale=peak)
    assert found.sinad_db == pytest.approx(6.0206 * bits + 1.761 + level_db, abs=0.25)
    assert found.enob_bits == pytest.approx(bits, abs=0.04)
    assert found.tone_dbfs == pytest.approx(level_db, abs=0.01)
    assert found.warnings == ()


def test_without_a_full_scale_the_tone_stands_for_it():
    found = tone_figures(Capture(0.01 * (wave(0.123) + noise())))
    assert found.enob_bits == pytest.approx((found.sinad_db - 1.761) / 6.0206, abs=1e-3)
    assert np.isnan([found.tone_dbfs, found.tone_hz, found.spur_hz]).all()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("cycles", [401, 401.25, 401.5, 1531.37, 2030.6, 11.3])
def test_figures_match_their_closed_forms_coherent_or_not(cycles, real):
    f, spur = cycles / 4096, 0.2871
    samples = 0.3 + wave(f, real=real) + noise(snr_db=75, real=real)
    for frequency, level in ((2 * f, -66), (3 * f, -62), (spur, -58)):
        samples += wave(frequency, level_db=level, real=real)
    found = measure(samples)
    assert found.tone_hz == pytest.approx(f * RATE, abs=1e-3 * RATE / 4096)
    assert found.tone_amplitude == pytest.approx(1, abs=1e-4)
    assert found.sinad_db == pytest.approx(-total_db(-75, -66, -62, -58), abs=0.1)
    assert found.snr_db == pytest.approx(-total_db(-75, -58), abs=0.1)
    assert found.thd_db == pytest.approx(total_db(-66, -62), abs=0.15)
    assert found.sfdr_db == pytest.approx(58, abs=0.1)
    assert found.spur_hz == pytest.approx(spur * RATE, abs=0.1 * RATE / 4096)


def test_a_cubic_gives_the_third_harmonic_of_its_expansion():
    found = measure(wave(0.31234) + 0.01 * wave(0.31234) ** 3)
    assert found.thd_db == pytest.approx(20 * np.log10(0.0025 / 1.0075), abs=0.01)
    assert found.sfdr_db == pytest.approx(-found.thd_db, abs=0.05)
    assert found.spur_hz == pytest.approx((1 - 3 * 0.31234) * RATE, rel=1e-3)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("cycles", [7.3, 40.5, 811.1])
def test_strong_harmonics_do_not_leak_into_the_snr(cycles, real):
    f = cycles / 4096
    harmonics = wave(2 * f, level_db=-40, real=real) + wave(3 * f, level_db=-45, real=real)
    found = measure(wave(f, real=real) + harmonics + noise(snr_db=80, real=real))
    assert found.snr_db == pytest.approx(80, abs=0.2)
    assert found.thd_db == pytest.approx(total_db(-40, -45), abs=0.15)


def test_white_jitter_gives_the_aperture_limit():
    late = 1e-3 * np.random.default_rng(1).standard_normal(32768)
    found = measure(np.sin(2 * np.pi * 0.3711 * (np.arange(32768) + late)))
    assert found.snr_db == pytest.approx(-20 * np.log10(2 * np.pi * 0.3711e-3), abs=0.1)


@pytest.mark.parametrize("length", [4096, 4097, 1000, 999])
@pytest.mark.parametrize("frequency", [0.1234, 0.25 + 1e-2])
def test_a_spur_at_half_the_rate_counts_with_its_power(length, frequency):
    found = measure(wave(frequency, length) + 1e-3 * (-1.0) ** np.arange(length))
    assert found.sfdr_db == pytest.approx(10 * np.log10(0.5 / 1e-6), abs=0.1)
    assert found.sinad_db == pytest.approx(found.sfdr_db, abs=0.1)
    assert found.spur_hz == pytest.approx(RATE / 2, rel=1e-4)


def test_an_iq_image_is_a_spur_and_no_harmonic():
    found = measure(wave(-0.17, real=False) + wave(0.17, level_db=-40, real=False))
    assert (found.tone_hz, found.spur_hz) == pytest.approx((-0.17e9, 0.17e9), rel=1e-4)
    assert (found.sfdr_db, found.snr_db) == pytest.approx((40, 40), abs=0.05)
    assert found.thd_db < -80


@pytest.mark.parametrize("seed", range(12))
def test_the_fit_is_the_least_squares_one_that_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    length = int(rng.integers(64, 3000))
    f, phase = rng.uniform(2 / length, 0.5 - 2 / length), rng.uniform(0, 6)
    samples = rng.normal() + wave(f, length, phase=phase) + noise(length, rng.uniform(10, 100))
    peer = scipy.optimize.least_squares(
        lambda p: p[0] * wave(p[1] / length, length, phase=p[2]) + p[3] - samples,
        [1, f * length, phase, samples.mean()],
        method="lm",
        xtol=1e-14,
    )
    expected = 10 * np.log10(peer.x[0] ** 2 / 2 / (2 * peer.cost / (length - 4)))
    for scale in (1, 1e-9, 1e12):
        assert measure(scale * samples).sinad_db == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("gap", [np.s_[:700], np.s_[500:3500], np.s_[::7]])
def test_missing_samples_are_skipped(gap):
    samples = wave(0.2137) + wave(3 * 0.2137, level_db=-50) + noise(snr_db=70)
    samples[gap] = np.nan
    found = measure(samples)
    assert found.snr_db == pytest.approx(70, abs=0.4)
    assert (found.thd_db, found.sfdr_db) == pytest.approx((-50, 50), abs=0.4)


def test_a_long_capture_averages_its_records(monkeypatch):
    samples = wave(0.1234, 50001) + wave(0.3702, 50001, -55) + noise(50001)
    whole = measure(samples)
    monkeypatch.setattr(tone, "_LONGEST_RECORD", 4096)
    parts = measure(samples)
    assert parts.record_samples <= 4096 < whole.record_samples
    for name in ("sinad_db", "snr_db", "thd_db", "sfdr_db"):
        assert getattr(parts, name) == pytest.approx(getattr(whole, name), abs=0.05)
    hopping = np.hstack([wave(0.1234), wave(0.2345)])
    assert "frequency changes" in " ".join(measure(hopping).warnings)


def test_a_channel_without_a_tone_has_no_figures():
    found = measure([wave(0.123) + noise(), np.full(4096, 3.0), np.full(4096, np.nan)])
    assert found.sinad_db == pytest.approx([60, np.nan, np.nan], abs=0.3, nan_ok=True)


def test_doubtful_figures_come_with_a_warning():
    assert "harmonics of order 3, 4, 5, 7, 8, 9 alias" in measure(wave(0.25) + noise()).warnings[0]
    assert "exceeds the full scale" in measure(wave(0.123), full_scale=0.5).warnings[0]


def test_refusals_name_the_cause():
    with pytest.raises(InputError, match="too short: 63 samples"):
        measure(wave(0.1, 63))
    with pytest.raises(InputError, match="ndarray is not a capture"):
        tone_figures(wave(0.1))


def test_the_reference_sine_agrees_with_adctoolbox(outside_data):
    found = tone_figures(load(outside_data / "sine-reference" / "sinewave_noise_200uV.csv"))
    assert found.sinad_db == pytest.approx(64.82, abs=0.3)
    assert found.sfdr_db == pytest.approx(89.92, abs=1)
    assert found.enob_bits == pytest.approx(10.475, abs=0.05)
