"""Plane waves on a line array, and the best beam's SINR. They share no code with the package."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

import adcjitter
from tests.receivers import RATE, evaluate, process

JAMMER = (0.4, 0)
ARRAYS = {
    "one jammer": {},
    "down-converted": {"centre": 7, "jitter": 0.0004},
    "two jammers": {"jammers": (JAMMER, (-0.9, -3))},
    "four antennas": {"channels": 4},
}


@dataclass
class ArrayScene:
    samples: np.ndarray
    steady: np.ndarray
    """The same without jitter and without a pilot."""
    jitter: np.ndarray
    wanted: np.ndarray
    """The wanted source's spectrum at the first antenna."""
    centre: float

    def capture(self):
        centre_hz = self.centre * RATE or None
        return adcjitter.Capture(self.samples, sample_rate_hz=RATE, centre_frequency_hz=centre_hz)

    def sinr_db(self, samples=None, margin=128):
        """Fit a beam of a few taps to the first half, and score it on the second, as 1 / MSE.

        Jitter that all channels share is no error of the beam, so the better of two targets
        counts: the wanted source at the ideal instants, and under the channels' mean jitter.
        """
        samples = self.samples if samples is None else samples
        samples = samples.astype(np.result_type(samples, float))
        taps, length = 9 if np.iscomplexobj(samples) else 27, samples.shape[1]
        rows = np.lib.stride_tricks.sliding_window_view(samples, taps, axis=1)[:, margin:-margin]
        rows = rows.swapaxes(0, 1).reshape(rows.shape[1], -1)
        late = np.stack([np.zeros(length), self.jitter.mean(axis=0)])
        targets = evaluate(self.wanted[[0, 0]], 1000 + np.arange(length) + late)
        targets = (targets * np.exp(2j * np.pi * self.centre * late)).T[margin + taps // 2 :]
        targets = (targets if np.iscomplexobj(samples) else targets.real)[: len(rows)]
        first, second = np.array_split(np.flatnonzero(np.isfinite(rows).all(axis=1)), 2)
        fitted = rows[first].conj().T
        beam = np.linalg.lstsq(fitted @ rows[first], fitted @ targets[first], rcond=1e-14)[0]
        error = np.var(rows[second] @ beam - targets[second], axis=0)
        return 10 * np.log10(np.var(targets[second, 0]) / error.min())


def illuminate(
    *,
    seed=0,
    channels=8,
    length=32768,
    jitter=0.01,
    own=0.5,
    clock="pll",
    centre=0.0,
    mixer=0.0,
    jammers=(JAMMER,),
    echo=None,
    wanted_db=-50,
    noise_db=-70,
    width=0.8,
    real=False,
    pilot=None,
    cables=0.0,
):
    """``jammers`` and ``echo`` hold (angle, dB). ``mixer`` is each channel's own phase noise."""
    rng, size = np.random.default_rng(seed), scipy.fft.next_fast_len(length + 4000)
    f, antenna, time = np.fft.fftfreq(size), np.arange(channels)[:, None], np.arange(length)
    band = np.abs(f - 0.25) < width / 4 if real else np.abs(f) < width / 2

    def source(db):
        spectrum = rng.standard_normal((1, 2 * size)).view(complex) * band
        return spectrum * size / np.linalg.norm(spectrum) * 10 ** (db / 20)

    def steering(angle):
        return np.exp(1j * np.pi * antenna * np.sin(angle) * (1 - 0.6 * f))

    wanted, strong = source(wanted_db), [source(db) for _, db in jammers]
    spectrum = wanted * steering(-0.3)
    spectrum += sum(
        each * steering(angle) for each, (angle, _) in zip(strong, jammers, strict=True)
    )
    if echo:
        spectrum += (
            strong[0] * steering(echo[0]) * 10 ** (echo[1] / 20) * np.exp(-2j * np.pi * 2.5 * f)
        )
    spectrum *= np.exp(-2j * np.pi * f * cables * rng.uniform(-1, 1, (channels, 1)) * (antenna > 0))
    late = process(rng, clock, jitter, channels, length, own)
    turn = 2 * np.pi * centre * late + process(rng, "ar1", mixer, channels, length, 1)
    noise = (
        rng.standard_normal((channels, 2 * length)).view(complex) * 10 ** (noise_db / 20) / 2**0.5
    )
    samples = evaluate(spectrum, 1000 + time + late)
    if pilot:
        samples += 0.2 * np.exp(2j * np.pi * pilot * (time + late))
    steady = scipy.fft.ifft(spectrum)[:, 1000 : 1000 + length]
    seen = np.real if real else np.asarray
    return ArrayScene(
        seen(samples * np.exp(1j * turn) + noise), seen(steady + noise), late, wanted, centre
    )
