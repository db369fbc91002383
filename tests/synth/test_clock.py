"""The simulated jitter's statistics, against closed forms and SciPy's estimators."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from adcjitter import Design

RATE = 100e6
TABLE = np.array([[1e3, -80], [1e5, -95], [1e6, -100], [1e7, -140], [5e7, -150]])


def jitter(clock, length=2**18, channels=2, seed=0):
    """Return the jitter in sample intervals."""
    return Design({"channels": channels, "clock": clock}).clock.start(seed)(0, length)


def test_rms_and_correlation_are_as_designed():
    drawn = jitter({"jitter_rms": ["100ps", "3%"], "correlation": 0.6, "poles": [0.5, 0.9]})
    assert_allclose(drawn.std(axis=1), [0.01, 0.03], rtol=0.02)
    assert np.corrcoef(drawn)[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("clock", [{}, {"phase_noise": TABLE, "carrier_hz": RATE}])
def test_full_correlation_is_one_identical_jitter(clock):
    drawn = jitter(clock | {"correlation": 1}, 4096, channels=4)
    assert np.ptp(drawn, axis=0).max() < 1e-6 * drawn.std()


def test_the_first_sample_is_already_stationary():
    clock = Design({"clock.correlation": 0}).clock
    assert np.std([clock.start(seed)(0, 1) for seed in range(100)]) == pytest.approx(0.05, rel=0.1)


def test_bandwidth_is_the_corner_of_a_lorentzian():
    frequency, density = scipy.signal.welch(jitter({"bandwidth": "1MHz"}), RATE, nperseg=2048)
    expected = 0.05**2 * 2 / (np.pi * 1e6) / (1 + (frequency / 1e6) ** 2)
    assert_allclose((density / expected)[:, 2:102].reshape(2, 5, 20).mean(axis=2), 1, rtol=0.08)


def test_matrices_come_back_by_regression():
    transition, cov = np.array([[0.8, 0.15], [-0.1, 0.6]]), np.array([[2, 1], [1, 3]]) * 1e-22
    drawn = jitter({"transition": transition, "innovation_cov_s2": cov}) / RATE
    fitted = np.linalg.lstsq(drawn[:, :-1].T, drawn[:, 1:].T)[0].T
    assert_allclose(fitted, transition, atol=0.01)
    assert_allclose(np.cov(drawn[:, 1:] - fitted @ drawn[:, :-1]), cov, rtol=0.03)


def test_yule_walker_covariances_come_back():
    lag0, lag1 = np.array([[4, 2], [2, 4]]) * 1e-20, np.array([[3, 2], [1, 3]]) * 1e-20
    drawn = jitter({"lag0_s2": lag0, "lag1_s2": lag1}) / RATE
    assert_allclose(np.cov(drawn), lag0, rtol=0.04)
    assert_allclose(drawn[:, 1:] @ drawn[:, :-1].T / drawn.shape[1], lag1, rtol=0.06)


def test_a_datasheet_clock_has_the_tables_spectrum_over_four_decades():
    carrier_hz = 250e6
    clock = {"phase_noise": TABLE, "carrier_hz": carrier_hz, "correlation": 0}
    phase = 2 * np.pi * carrier_hz / RATE * jitter(clock, 2**19, channels=8)
    frequency, density = scipy.signal.welch(phase, RATE, nperseg=2**16)
    table_db = np.interp(np.log(frequency[1:]), np.log(TABLE[:, 0]), TABLE[:, 1])
    ratio = density.mean(axis=0)[1:] / 2 / 10 ** (table_db / 10)
    edges = np.geomspace(4e3, 4.9e7, 15)
    sums, counts = (np.histogram(frequency[1:], edges, weights=w)[0] for w in (ratio, None))
    assert_allclose(10 * np.log10(sums / counts), 0, atol=0.7)


def test_phase_noise_beyond_the_nyquist_frequency_aliases_into_the_band():
    clock = {"phase_noise": [["1MHz", -150], ["401MHz", -150]], "carrier_hz": RATE}
    expected = np.sqrt(2 * 1e-15 * 400e6) / (2 * np.pi)
    assert jitter(clock, 2**16).std() == pytest.approx(expected, rel=0.02)
    assert jitter(clock | {"jitter_rms": "2%"}, 2**16).std() == pytest.approx(0.02, rel=0.02)


def test_white_frequency_noise_steps_by_sigma_root_interval():
    steps_s = np.diff(jitter({"sigma": [1e-8, 0, 0]}, 2**15)) / RATE
    assert steps_s.std() == pytest.approx(1e-8 * RATE**-0.5, rel=0.02, abs=0)


def test_floor_wander_and_spur_have_their_levels():
    def alone(**extra):
        return jitter({"jitter_rms": 0, **extra}, 20000)

    assert_allclose(np.cov(alone(white_rms="1%")) / 1e-4, np.eye(2), atol=0.04)
    steps = np.diff(alone(wander_step="1%"))
    assert_allclose(np.cov(steps) / 1e-4, [[1, 0.9], [0.9, 1]], atol=0.04)
    spur = alone(spur_amplitude="1%", spur_frequency="1MHz")
    assert_allclose(np.abs(np.fft.rfft(spur))[:, 200] / 10000, 0.01)
