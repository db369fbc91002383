"""Spectra, gap filling and Taylor resampling against closed forms."""

import numpy as np
import pytest

from adcjitter.dsp.filling import Gaps
from adcjitter.dsp.grid import LEAD, Grid, Sampling
from adcjitter.dsp.resample import derivative, displacement
from adcjitter.dsp.spectrum import mean_density, noise_floor


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_floor_of_white_noise_is_its_variance_whatever_lies_above(is_complex):
    grid = Grid(30000, Sampling(is_complex))
    noise = np.random.default_rng(0).standard_normal((1, 60000)).view(complex)
    noise = grid.observed(noise) / np.sqrt(grid.parts)
    assert grid.density(grid.forward(grid.padded(noise))).mean() == pytest.approx(1, rel=0.03)
    segments = (noise + 1e4 * np.cos(1.234 * np.arange(30000))).reshape(1, 30, -1)
    assert noise_floor(mean_density(segments)) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("zone", "analog"), [(1, 0.1), (2, 0.9), (3, 1.1), (4, 1.9)])
def test_a_real_tone_is_moved_at_its_analog_frequency(zone, analog):
    grid = Grid(4000, Sampling.in_zone(False, zone))
    omega, index = 2 * np.pi * round(analog * grid.size) / grid.size, np.arange(grid.size)
    late = np.random.default_rng(0).normal(0, 0.003, (1, grid.size))
    spectrum = grid.forward(np.cos(omega * index)[None])
    moved = np.cos(omega * index) + displacement(
        grid, lambda n: derivative(grid, spectrum.copy(), n), 4, late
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
