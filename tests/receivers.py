"""Captures as receivers deliver them, and their scorer. They share no code with the package.

    y[n] = (k + u)(n + ξ[n]) · exp(j (2π c ξ[n] + θ[n])) + w[n]

Time is in sample intervals, and frequencies are those after the mixer, in cycles per sample.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.fft

import adcjitter

RATE = 100e6


def _pll(f):
    r2 = (f / 0.002) ** 2
    return (1 + 1e-4 / f) * (1 + r2) / ((1 - r2) ** 2 + r2)


CLOCKS = {
    "pll": _pll,
    "ar1": lambda f: 1 / (0.0008**2 + np.sin(np.pi * f) ** 2 / np.pi**2),
    "steep": lambda f: 1 / (1 + (f / 0.003) ** 4),
    "slow": lambda f: 1 / (1 + (f / 0.0001) ** 4),
    "white": np.ones_like,
    "spurs": lambda f: _pll(f) + 300 * np.isin(np.arange(len(f)), [len(f) // 90, len(f) // 31]),
    "flutter": lambda f: 1 / (1 + (f / 0.00004) ** 8),
}


def process(rng, clock, rms, channels, length, own=0.1):
    """Return a process of this RMS, of whose power ``own`` is each channel's own."""
    if clock == "impulsive":
        rows = rng.standard_normal((channels + 1, length))
        rows *= np.where(rng.uniform(size=length) < 0.01, 10, 0.3)
    else:
        size = 2 * scipy.fft.next_fast_len(length, real=True)
        shape = np.sqrt(CLOCKS[clock](np.fft.rfftfreq(size)[1:]))
        white = rng.standard_normal((channels + 1, size)).view(complex)
        rows = scipy.fft.irfft(np.pad(white * shape, ((0, 0), (1, 0))))[:, :length]
    rows *= rms / rows.std(axis=1, keepdims=True)
    return np.sqrt(1 - own) * rows[0] + np.sqrt(own) * rows[1:]


def evaluate(spectrum, positions):
    """Evaluate periodic signals anywhere, by a Taylor series about the nearest sample."""
    nearest = np.rint(positions).astype(int)
    rest, factor = positions - nearest, 2j * np.pi * np.fft.fftfreq(spectrum.shape[1])
    total, power = 0, np.ones(positions.shape)
    for order in range(1, 30):
        term = np.take_along_axis(scipy.fft.ifft(spectrum), nearest % spectrum.shape[1], 1) * power
        total = total + term
        if np.abs(term).max() < 1e-6:
            return total
        spectrum, power = spectrum * factor, power * rest / order
    raise AssertionError("the series did not converge")


def ofdm(rng, channels, size, band, qam=16, fft=1024, prefixes=(72,)):
    """Return hard-edged symbols of square QAM, with an empty carrier at 0."""
    frequency, side = np.fft.fftfreq(fft), round(qam**0.5)
    used = (band[0] <= frequency) & (frequency <= band[1]) & (frequency != 0)
    symbols = []
    for index in range(size // fft + 2):
        levels = rng.integers(side, size=(channels, 2 * fft)) - (side - 1) / 2
        body = scipy.fft.ifft(levels.view(complex) * used)
        symbols += [body[:, fft - prefixes[index % len(prefixes)] :], body]
    return np.hstack(symbols)[:, 300 : 300 + size]


def _payload(rng, kind, channels, size, band, **symbols):
    """Return the spectrum of a periodic payload."""
    frequency, time = np.fft.fftfreq(size), np.arange(size)
    beyond = np.abs(frequency - np.mean(band)) - np.ptp(band) / 2
    noise = rng.standard_normal((channels, 2 * size)).view(complex) * (beyond <= 0)
    low_pass = np.cos(np.pi / 2 * np.clip((beyond - 0.005) / 0.015, 0, 1)) ** 2 * (beyond < 0.02)

    def tones(where, levels):
        spectrum = np.zeros((channels, size), complex)
        bins = np.rint(np.multiply(where, size)).astype(int)
        spectrum[:, bins] = levels * np.exp(2j * np.pi * rng.uniform(size=(channels, len(bins))))
        return spectrum

    if kind == "ofdm":
        return scipy.fft.fft(ofdm(rng, channels, size, band, **symbols)) * low_pass
    if kind == "tone":
        return tones([band[1]], 1)
    if kind == "tones":
        return tones([band[1], *rng.uniform(*band, 2)], rng.uniform(0.3, 1, 3))
    if kind == "blocker":
        return noise + tones([rng.uniform(*band)], 10 * np.linalg.norm(noise[0]))
    if kind == "chirp":
        sweep = band[0] + np.ptp(band) * (time % 5000) / 5000
        wave = np.exp(2j * np.pi * (np.cumsum(sweep) + rng.uniform(size=(channels, 1))))
        return scipy.fft.fft(wave) * low_pass
    if kind == "fm":  # Its own angle modulation looks like jitter.
        swing = process(rng, "steep", np.ptp(band) / 8, channels, size, own=1)
        wave = np.exp(2j * np.pi * np.cumsum(np.mean(band) + swing, axis=1))
        return scipy.fft.fft(wave) * low_pass
    if kind == "bursts":
        gate = np.convolve(time % 7000 < 2500, np.hanning(301), "same")
        return scipy.fft.fft(scipy.fft.ifft(noise) * gate)
    assert kind == "noise"
    return noise


def roll_off(samples):
    """Filter: flat to 0.4 of the rate, then a parabola in decibels to −40 at 0.5."""
    beyond = np.maximum(np.abs(np.fft.fftfreq(samples.shape[1])) - 0.4, 0) / 0.1
    filtered = scipy.fft.ifft(scipy.fft.fft(samples) * 10 ** (-2 * beyond**2))
    return filtered if np.iscomplexobj(samples) else filtered.real


def _line(rows):
    ramp = np.linspace(-1, 1, rows.shape[1])
    return rows.mean(axis=1, keepdims=True) + np.outer(rows @ ramp / (ramp @ ramp), ramp)


@dataclass
class Reception:
    samples: np.ndarray
    without_pilots: np.ndarray
    without_steady_pilots: np.ndarray
    """What a notch at each pilot would leave: the pilots' own sidebands stay."""
    payload: np.ndarray
    """Under the best line through the jitter and the mixer's phase, which cannot be observed."""
    directions: list
    """How the payload changes with a delay and with a phase."""
    jitter: np.ndarray
    phase: np.ndarray
    sent: np.ndarray
    scored: list
    """The channels that have a payload."""
    fields: dict = field(default_factory=dict)

    def capture(self, **fields):
        return adcjitter.Capture(self.samples, sample_rate_hz=RATE, **self.fields | fields)

    def error(self, output=None, margin=None):
        """Return the error inside the margins, less a delay, a rate, a phase and a frequency."""
        output = self.without_pilots if output is None else output
        margin = margin or output.shape[1] // 32
        time, errors = np.linspace(-1, 1, output.shape[1] - 2 * margin), []
        for channel in self.scored:
            error = (output - self.payload)[channel, margin:-margin]
            parts = [each[channel, margin:-margin] for each in self.directions]
            known = np.isfinite(error)
            basis = np.stack([*parts, *(part * time for part in parts)], axis=1) * known[:, None]
            error = np.where(known, error, 0)
            gram, pull = (basis.conj().T @ basis).real, (basis.conj().T @ error).real
            errors.append(error - basis @ np.linalg.lstsq(gram, pull, rcond=1e-9)[0])
        return np.array(errors)

    def sinadr_db(self, output=None, margin=None, band=None):
        """For each scored channel; of the input without its pilots by default."""
        error = self.error(output, margin)
        if band is not None:
            frequency = np.fft.fftfreq(error.shape[1])
            frequency = frequency if np.iscomplexobj(error) else np.abs(frequency)
            inside = (band[0] <= frequency) & (frequency <= band[1])
            error = scipy.fft.ifft(scipy.fft.fft(error) * inside)
        power = np.mean(np.abs(self.payload[self.scored]) ** 2, axis=1)
        return 10 * np.log10(power / np.mean(np.abs(error) ** 2, axis=1))

    def jitter_rms(self, estimate=0):
        """Return the RMS, about its line, of the jitter less an estimate of it."""
        error = (self.jitter - estimate)[self.scored]
        margin = error.shape[1] // 32 if np.ndim(estimate) else 0
        error = error[:, margin : error.shape[1] - margin]
        return np.std(error - _line(error), axis=1)

    def sjdr_db(self, estimate=0):
        power, slope = (
            np.mean(np.abs(each[self.scored]) ** 2, axis=1)
            for each in (self.payload, self.directions[0])
        )
        return 10 * np.log10(power / (slope * self.jitter_rms(estimate) ** 2 + 1e-300))


def receive(
    *,
    seed=0,
    channels=4,
    length=65536,
    snr_db=70,
    real=False,
    payload="noise",
    width=0.2,
    band=None,
    pilots=(0.3,),
    pilot_power=0.05,
    reference=(),
    clock="pll",
    jitter=0.02,
    own=0.1,
    extra_jitter=0.0,
    generator_jitter=0.0,
    centre=0.0,
    mixer=0.0,
    filtered=False,
    echo_db=None,
    rate_offset=0.0,
    frequency_offset=0.0,
    period=None,
    others=(),
    pilot_swing=0.0,
    **symbols,
):
    """``others`` holds (frequency, dB) of tones that were not sent and belong in the output.

    With ``echo_db``, all channels receive one waveform, each by its own delay, phase and echo.
    """
    rng = np.random.default_rng(seed)
    band = band or ((0.002, width / 2) if real else (-width / 2, width / 2))
    size = period or scipy.fft.next_fast_len(length + 4000)
    spectrum = _payload(rng, payload, channels if echo_db is None else 1, size, band, **symbols)
    frequency, time = np.fft.fftfreq(size), np.arange(length)
    seen = np.real if real else np.asarray
    sent = seen(scipy.fft.ifft(spectrum))
    if echo_db is not None:
        delay, later, turn, echo = rng.uniform(size=(4, channels, 1))
        path = 1 + 10 ** (echo_db / 20) * np.exp(2j * np.pi * (echo - frequency * (3 + 9 * later)))
        spectrum = (
            spectrum * path * np.exp(2j * np.pi * (turn * (not real) - frequency * 40 * delay))
        )
    is_reference = np.isin(np.arange(channels), reference)[:, None]
    share = is_reference * 1.0 if len(reference) else np.full((channels, 1), pilot_power)
    share = share * bool(len(pilots))
    gain = np.sqrt(2 if real else 1)
    spectrum *= gain * np.sqrt(1 - share) * size / np.linalg.norm(spectrum, axis=1)[:, None]

    late = process(rng, clock, jitter, channels, length, own) + extra_jitter
    phase = process(rng, "ar1", mixer, channels, length, 0)
    lines = [(f, gain * 10 ** (db / 20) * ~is_reference) for f, db in others]

    def wave(late, phase, slope=False):
        at = time + late
        lever = 2j * np.pi * (frequency * (1 + rate_offset) + frequency_offset + centre)
        total = evaluate(spectrum * lever if slope else spectrum, 1000 + at * (1 + rate_offset))
        total = total * np.exp(2j * np.pi * frequency_offset * at)
        for f, level in lines:
            total += level * np.exp(2j * np.pi * f * at) * (2j * np.pi * (f + centre)) ** slope
        return total * np.exp(1j * (2 * np.pi * centre * late + phase))

    noise = rng.standard_normal((channels, 2 * length)).view(complex) * 10 ** (-snr_db / 20)
    rest = seen(wave(late, phase) + noise * gain / np.sqrt(2))
    tones, steady = np.zeros((2, *rest.shape), complex)
    for f in np.multiply(pilots, 1 + 37e-6):
        cycles = f * time + (f + centre) * (late + generator_jitter)
        turn = 2 * np.pi * (cycles + rng.uniform(size=(channels, 1))) + phase
        level = gain * np.sqrt(share / len(pilots)) * (1 + pilot_swing * np.sin(7 * time / length))
        tones += level * np.exp(1j * turn)
        steady += level * np.exp(1j * _line(turn))
    through = roll_off if filtered else np.asarray
    clean = wave(_line(late), _line(phase))
    return Reception(
        samples=through(rest + seen(tones)),
        without_pilots=through(rest),
        without_steady_pilots=through(rest + seen(tones - steady)),
        payload=through(seen(clean)),
        directions=[seen(wave(_line(late), _line(phase), True)), seen(1j * clean)],
        jitter=late,
        phase=phase,
        sent=sent,
        scored=np.flatnonzero(~is_reference[:, 0]).tolist(),
        fields={"reference_channel": reference},
    )


_SENT = {"payload": "ofdm", "width": 0.8, "pilots": ()}
_DOWN = {"centre": 7, "jitter": 0.0005, "width": 0.6, "pilots": (0.36,), "filtered": True}
_BOTH = {"pilot_hz": 0.3 * RATE, "also_pilot_hz": -0.3 * RATE}
_OFDM = {"ofdm": (1024, 72)}
RECEPTIONS = {
    "reference channel": ({"reference": (0,), "width": 0.8, "own": 0}, {}),
    "reference channel, own jitter": ({"reference": (0,), "width": 0.8, "own": 0.001}, {}),
    "down-converted": (_DOWN, {"centre_frequency_hz": 7 * RATE}),
    "down-converted, centre unknown": (_DOWN, {}),
    "mixer alone": ({"jitter": 0, "mixer": 0.02}, {}),
    "mixer and clock": ({"jitter": 0.01, "mixer": 0.02, "pilots": (0.3, -0.3)}, _BOTH),
    "roll-off": ({"jitter": 0.01, "width": 0.6, "pilots": (0.36,), "filtered": True}, {}),
    "full band": ({"jitter": 0.01, "width": 0.92, "pilots": (0.48,)}, {}),
    "sent waveform": (_SENT | {"echo_db": -14}, {"sent": True}),
    "OFDM, 16-QAM": (_SENT | {"channels": 1}, _OFDM),
    "OFDM, 64-QAM": (_SENT | {"channels": 1, "qam": 64, "echo_db": -14}, _OFDM),
    "OFDM, 256-QAM": (
        _SENT | {"channels": 1, "qam": 256, "echo_db": -14, "centre": 7, "jitter": 0.0004},
        _OFDM | {"centre_frequency_hz": 7 * RATE},
    ),
}
"""By name: how the capture is made, and what `dejitter` is told."""


def corrected(reception, **options):
    """Run `dejitter`; ``sent=True`` stands for the reception's own waveform."""
    if options.get("sent") is True:
        options["sent"] = reception.sent
    return adcjitter.dejitter(reception.capture(pilot_hz=options.pop("pilot_hz", None)), **options)
