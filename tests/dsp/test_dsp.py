"""Spectra, gap filling and Taylor resampling against closed forms."""

import numpy as np
import pytest
import scipy.linalg

from adcjitter.dsp.filling import Gaps
from adcjitter.dsp.filling_kernels import fill_row
from adcjitter.dsp.grid import LEAD, Grid, Sampling
from adcjitter.dsp.resample import derivative, displacement
from adcjitter.dsp.spectrum import mean_density, noise_floor


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_floor_of_white_noise_is_its_variance_whatever_lies_above(is_complex):
    grid = Grid(30000, Sampling(is_complex))
    noise = np.random.default_rng(0).standard_normal((1, 60000)).view(complex)
    noise = grid.observed(noise) / np.sqrt(grid.parts)
    assert grid.psd(grid.forward(grid.padded(noise))).mean() == pytest.approx(1, rel=0.03)
    segments = (noise + 1e4 * np.cos(1.234 * np.arange(30000))).reshape(1, 30, -1)
    assert noise_floor(mean_density(segments)) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("zone", "analog"), [(1, 0.1), (2, 0.9), (3, 1.1), (4, 1.9)])
def test_a_real_tone_is_moved_at_its_analog_frequency(zone, analog):
    grid = Grid(4000, Sampling.in_zone(False, zone))
    omega, index = 2 * np.pi * round(analog * grid.size) / grid.size, np.arange(grid.size)
    late = np.random.default_rng(0).normal(0, 0.003, (1, grid.size))
    spectrum = grid.forward(np.cos(omega * index)[None])
    moved = np.cos(omega * index) + displacement(
        grid, lambda n: derivative(grid, spectrum, n), 4, late
    )
    assert moved == pytest.approx(np.cos(omega * (index + late)), abs=1e-6)


def test_short_gaps_in_a_band_limited_signal_are_filled_closely():
    grid, rng = Grid(8000, Sampling(False)), np.random.default_rng(0)
    signal = np.cos(rng.uniform(0, 0.6, (50, 1)) * np.arange(8000) + rng.uniform(0, 7, (50, 1)))
    signal = signal.mean(axis=0, keepdims=True)
    missing = np.zeros(signal.shape, bool)
    missing[0, [77, 3000, 3001, 3002, 3003, 7000]] = True
    filled = grid.padded(np.where(missing, 9, signal))
    Gaps(grid, missing).fill(filled)
    assert filled[:, LEAD : LEAD + 8000] == pytest.approx(signal, abs=1e-4)


@pytest.mark.parametrize("is_complex", [True, False])
def test_a_filling_solves_the_dense_least_squares_problem(is_complex):
    rng, order = np.random.default_rng(0), 12
    values = rng.standard_normal((404, 2)) @ [1, 1j]
    row = np.convolve(values if is_complex else values.real, [1, 2, 1.5, 0.5, 0.1], "valid")
    lags = np.array([np.vdot(row[: len(row) - n], row[n:]) for n in range(order + 1)])
    # Runs that are alone, near another, single, and at both ends.
    unknown = np.r_[0:30, 60, 100:104, 108:140, 141, 200:203, 370:387]
    row[unknown] = 0
    taps = np.append(1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:]))
    whitening = scipy.linalg.circulant(np.pad(taps, (0, len(row) - len(taps))))
    expected = np.linalg.lstsq(whitening[:, unknown], -whitening @ row)[0]
    fill_row(row, unknown, lags)
    np.testing.assert_allclose(row[unknown], expected, atol=1e-6)


def test_a_sweep_is_continued_whatever_frequencies_a_few_segments_catch():
    """Sixteen segments half a period apart see only two of its frequencies."""
    time, rng = np.arange(39000), np.random.default_rng(0)
    spectrum = np.fft.fft(np.exp(2j * np.pi * np.cumsum(0.2 * (np.arange(45000) % 5000) / 5000)))
    wave = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(45000) - 0.1) < 0.12))[1000 + time]
    grid = Grid(len(time), Sampling(True))
    padded = grid.padded((wave + 1e-4 * rng.standard_normal(len(time)))[None])
    Gaps(grid).fill(padded)
    assert np.abs(padded).max() < 4.5
    assert np.median(grid.psd(grid.forward(padded))) < 1.2e-8


def test_gaps_in_bursts_are_not_filled_by_the_model_of_the_pauses():
    time, rng = np.arange(16384), np.random.default_rng(0)
    envelope = np.maximum(np.sin(2 * np.pi * time / 4096), 0) ** 4
    wave = (envelope * np.exp(0.4j * time) + 1e-4 * rng.standard_normal(len(time)))[None]
    grid, missing = Grid(len(time), Sampling(True)), (time % 97 == 0) & (envelope > 1e-3)
    padded = grid.padded(wave)
    Gaps(grid, missing[None]).fill(padded)
    assert np.abs(padded[:, grid.inside] - wave).max() < 1e-3
