"""Captures and a scorer for the estimator's tests, sharing no code with the package.

Time is in sample intervals. A record is cut from a longer periodic one, so it is not periodic.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal

import adcjitter

RATE = 100e6


def var1_jitter(rng, channels, length, rms, correlation=0.9, poles=(0.99, 0.999)):
    """Return jitter and its V and Σε, by the paper's construction."""
    cov = rms**2 * (correlation + (1 - correlation + 1e-12) * np.eye(channels))
    modes = np.linalg.cholesky(cov) @ np.linalg.qr(rng.standard_normal((channels, channels)))[0]
    poles = rng.uniform(*poles, channels)
    rows = [
        scipy.signal.lfilter(
            [np.sqrt(1 - p * p)], [1, -p], rng.standard_normal(length), zi=[p * rng.normal()]
        )[0]
        for p in poles
    ]
    return modes @ rows, modes * poles @ np.linalg.inv(modes), modes * (1 - poles**2) @ modes.T


def _sampled(spectrum, omega, late):
    """Evaluate a periodic signal ``late`` after each instant, by a Taylor series to 1e-9."""
    cut = np.s_[:, 1000 : 1000 + late.shape[1]]
    clean = scipy.fft.ifft(spectrum)[cut]
    slope = scipy.fft.ifft(spectrum * 1j * omega)[cut]
    total, power = clean + slope * late, late
    for order in range(2, 40):
        power = power * late / order
        term = scipy.fft.ifft(spectrum * (1j * omega) ** order)[cut] * power
        total += term
        if np.abs(term).max() < 1e-8:
            break
    return clean, slope, total


@dataclass
class Scene:
    samples: np.ndarray
    payload: np.ndarray
    slope: np.ndarray
    without_pilot: np.ndarray
    jitter: np.ndarray
    model: adcjitter.Var1Model | None
    fields: dict

    def capture(self, **fields):
        return adcjitter.Capture(self.samples, sample_rate_hz=RATE, **self.fields | fields)

    def error(self, output):
        """Return the error, with each channel's delay and rate offset fitted out."""
        error = output - self.payload
        time = np.linspace(-1, 1, error.shape[1])
        for row, slope in zip(error, self.slope, strict=True):
            known = np.isfinite(row)
            known[: len(row) // 32] = known[-len(row) // 32 :] = False
            curve = np.gradient(slope) * 0 if self.fields else np.gradient(slope)
            basis = np.stack([slope, slope * time, *(curve * time**k for k in range(3))], axis=1)
            gram = (basis[known].conj().T @ basis[known]).real
            row -= basis @ np.linalg.lstsq(gram, (basis[known].conj().T @ row[known]).real)[0]
        return error

    def sinadr_db(self, output=None, part=None):
        """Per channel, over the whole band; of the input without its pilot by default."""
        error = self.error(self.without_pilot if output is None else output)
        margin = error.shape[1] // 32
        error = error[:, part or slice(margin, -margin)]
        power = np.mean(np.abs(self.payload) ** 2, axis=1)
        return 10 * np.log10(power / np.nanmean(np.abs(error) ** 2, axis=1))

    def jitter_rmsd(self, jitter_s):
        margin = self.jitter.shape[1] // 32
        error = (jitter_s * RATE - self.jitter)[:, margin:-margin]
        return np.std(scipy.signal.detrend(error), axis=1)

    def sjdr_db(self, jitter_s):
        power, slope = (np.mean(np.abs(each) ** 2, axis=1) for each in (self.payload, self.slope))
        return 10 * np.log10(power / (slope * self.jitter_rmsd(jitter_s) ** 2 + 1e-300))


def make_scene(
    jitter=0.05,
    snr_db=60,
    *,
    seed=0,
    channels=8,
    length=65536,
    real=False,
    pilot=0.3,
    pilot_power=0.05,
    band=(-0.103, 0.103),
    correlation=0.9,
    skirts=False,
    spurs=(),
    interleave=1,
    zone=1,
    symbol=None,
    bursts=False,
    pilot_drift=0.0,
    extra_jitter=0.0,
    generator_jitter=0.0,
):
    """Frequencies are analog, in cycles per sample. ``spurs`` holds (frequency, dBc) pairs."""
    rng = np.random.default_rng(seed)
    size = scipy.fft.next_fast_len(length + 4000)
    frequency = np.fft.fftfreq(size)
    centre = np.mean(band)
    frequency += np.rint(centre - frequency)
    levels = (rng.integers(0, 4, (2, channels, size)) - 1.5).astype(float)
    spectrum = levels[0] + 1j * levels[1]
    outside = np.abs(frequency - centre) - np.ptp(band) / 2
    shape = np.where(outside <= 0, 1.0, 0.01 * 10 ** (-20 * outside) if skirts else 0)
    if symbol:  # Hard-edged symbols with a cyclic prefix.
        used = np.abs(np.fft.fftfreq(symbol) - centre) <= np.ptp(band) / 2
        count = size // symbol
        frames = scipy.fft.ifft(spectrum[:, : count * symbol].reshape(channels, count, -1) * used)
        framed = np.concatenate([frames[..., -symbol // 8 :], frames], axis=2)
        spectrum, shape = scipy.fft.fft(framed.reshape(channels, -1)[:, :size]), 1
    spectrum = spectrum * shape
    if bursts:
        gate = np.convolve(np.arange(size) % 9000 < 4000, np.hanning(101), "same")
        spectrum = scipy.fft.fft(scipy.fft.ifft(spectrum) * gate)
    gain = np.sqrt(2 if real else 1)
    spectrum *= gain * np.sqrt(1 - pilot_power) * size / np.linalg.norm(spectrum, axis=1)[:, None]

    late, model = np.zeros((channels, length)), None
    if jitter:
        late, transition, cov = var1_jitter(rng, channels, length, jitter, correlation)
        model = adcjitter.Var1Model(transition, cov / RATE**2)
    late = late + extra_jitter
    which = np.arange(length) % interleave
    skew, gain_error, offset = rng.uniform(-1, 1, (3, interleave)) * [[0.03], [0.01], [0.01]]
    skew, gain_error, offset = (each - each.mean() for each in (skew, gain_error, offset))
    clean, slope, signal = _sampled(spectrum, 2 * np.pi * frequency, late + skew[which])

    time = np.arange(length) + late + skew[which]
    for spur, level in spurs:
        wave = gain * 10 ** (level / 20) * np.exp(2j * np.pi * spur * np.arange(length))
        clean, slope = clean + wave, slope + 2j * np.pi * spur * wave
        signal += wave * np.exp(2j * np.pi * spur * (late + skew[which]))
    cycles = np.reshape(pilot, (-1, 1)) * (1 + 37e-6) * (time + generator_jitter)
    tone = np.exp(2j * np.pi * (cycles + rng.uniform(size=(channels, 1))))
    tone *= gain * np.sqrt(pilot_power) * (1 + pilot_drift * np.sin(7 * time / length))
    noise = rng.standard_normal((channels, 2 * length)).view(complex) * 10 ** (-snr_db / 20)
    rest = signal * (1 + gain_error[which]) + offset[which] + noise * gain / np.sqrt(2)
    arrays = rest + tone * (1 + gain_error[which]), clean, slope, rest
    fields = {"interleave": interleave} if interleave > 1 else {}
    fields |= {"nyquist_zone": zone} if zone > 1 else {}
    return Scene(*(each.real.copy() if real else each for each in arrays), late, model, fields)


REAL = {"real": True, "band": (0.0005, 0.103)}
SCENES = {
    "noise-limited": {"jitter": 0.01, "snr_db": 40},
    "jitter-limited": {"snr_db": 60},
    "strongly so": {"snr_db": 80},
    "weak pilot": {"snr_db": 80, "pilot_power": 0.005},
    "real": {"jitter": 0.02, "snr_db": 70, **REAL},
    "skirts": {"snr_db": 70, "skirts": True, "spurs": [(0.37, -50)]},
    "interleaved": {"jitter": 0.02, "snr_db": 70, "channels": 1, "interleave": 4, **REAL},
    "no jitter": {"jitter": 0, "snr_db": 60},
}
