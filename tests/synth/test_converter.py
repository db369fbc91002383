import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import Design, simulate

CLEAN = Design(
    {
        "channels": 2,
        "samples": 20000,
        "payload.symbol_samples": 1024,
        "pilot.power": 0,
        "clock.jitter_rms": 0,
        "noise.snr_db": 400,
    }
)


def error_power(capture):
    return np.mean(np.abs(capture.samples - capture.truth.payload) ** 2, axis=1)


@pytest.mark.parametrize("real", [False, True])
def test_noise_is_white_independent_and_at_the_snr(real):
    capture = simulate(CLEAN.with_values({"real": real, "noise.snr_db": [20, 40]}))
    assert_allclose(error_power(capture), [1e-2, 1e-4], rtol=0.04)
    noise = (capture.samples - capture.truth.payload).real
    assert_allclose(np.corrcoef([*noise, *np.roll(noise, 1, axis=1)]), np.eye(4), atol=0.03)


@pytest.mark.parametrize("real", [False, True])
def test_quantisation_adds_a_twelfth_of_a_code_squared(real):
    capture = simulate(CLEAN.with_values({"real": real, "bits": 12}), store_model=True)
    assert_array_equal(capture.samples, np.rint(capture.samples))
    assert capture.full_scale == 2048
    assert np.std(capture.samples.real) == pytest.approx(2048 / 6, rel=0.03)
    assert_allclose(error_power(capture), (1 if real else 2) / 12, rtol=0.03)
    assert_allclose(capture.noise_power, (1 if real else 2) / 12)


def test_clipping_stops_at_the_last_codes():
    samples = simulate(CLEAN.with_values({"real": True, "bits": 16, "clip_level": 2})).samples
    assert (samples.dtype, samples.min(), samples.max()) == (np.int16, -32768, 32767)
    # A Gaussian passes twice its RMS 4.55 % of the time.
    assert np.isin(samples, [-32768, 32767]).mean() == pytest.approx(0.0455, rel=0.1)


def test_a_dead_channel_keeps_its_noise():
    capture = simulate(CLEAN.with_values({"channel_gain": [0, 3], "noise.snr_db": 30}))
    assert_allclose(np.mean(np.abs(capture.samples) ** 2, axis=1), [1e-3, 9], rtol=0.05)
    assert_allclose(error_power(capture), 1e-3, rtol=0.05)


def test_drawn_mismatch_has_zero_mean_and_follows_the_hardware_seed():
    design = CLEAN.with_values({"interleave": 4})
    skew = design.converter.skew
    assert_allclose(skew.mean(axis=1), 0, atol=1e-15)
    assert_allclose(np.abs(skew).max(axis=1), 0.03)
    assert not np.allclose(design.with_values({"hardware_seed": 1}).converter.skew, skew)
