"""A converter under a test tone, sharing no code with the package."""

import numpy as np


def transitions(bits, bow_lsb=1.5, dnl_rms=0.15, missing=(), seed=0):
    """Return the lower transition of codes 1 and up, in LSB, with its ends at 1 and 2**bits - 1."""
    ideal = np.arange(1.0, 2**bits)
    x = np.linspace(-1, 1, len(ideal))
    scatter = dnl_rms / np.sqrt(2) * np.random.default_rng(seed).standard_normal(len(x))
    levels = np.sort(ideal + bow_lsb * (1 - x**2) * (1 + x) + scatter)
    for code in missing:
        levels[code - 1] = levels[code] = (levels[code - 1] + levels[code]) / 2
    return 1 + (levels - levels[0]) * (len(ideal) - 1) / (levels[-1] - levels[0])


def convert(levels, cycles, length, peak=1.02, noise_lsb=0.3, jitter=0.0, seed=0):
    """Return the codes of a tone of ``cycles`` a sample; ``jitter`` is in sample intervals."""
    rng, middle = np.random.default_rng(seed), (len(levels) + 1) / 2
    time = np.arange(length) + jitter * rng.standard_normal(length)
    wave = middle * (1 + peak * np.sin(2 * np.pi * cycles * time + rng.uniform(0, 7)))
    return np.searchsorted(levels, wave + noise_lsb * rng.standard_normal(length), "right")
