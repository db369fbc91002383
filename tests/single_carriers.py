"""Single-carrier captures, and a plain receiver. They share no code with the package.

Time is in sample intervals, and frequencies are in cycles per sample. The symbols repeat with a
period longer than the capture, so that the waveform is exact between samples.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from tests.receivers import RATE, Reception, _line, evaluate, process


def alphabet(name):
    if name == "8-PSK":
        return np.exp(2j * np.pi * np.arange(8) / 8)
    count = 4 if name == "QPSK" else int(name.split("-")[0])
    side = count if name.endswith("PAM") else {32: 6, 128: 12}.get(count, round(count**0.5))
    points = np.arange(side) - (side - 1) / 2 + 0j
    if not name.endswith("PAM"):
        points = (points[:, None] + 1j * points).ravel()
        points = points[np.argsort(np.minimum(abs(points.real), abs(points.imag)))[:count]]
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def root_raised_cosine(frequency, roll_off):
    """``frequency`` is in symbol rates."""
    return np.cos(np.pi / 2 * np.clip((np.abs(frequency) - 0.5) / roll_off + 0.5, 0, 1))


@dataclass
class Link:
    reception: Reception
    symbol_rate_hz: float
    carrier: float
    roll_off: float
    first: np.ndarray
    """Each channel's time of symbol 0."""

    def evm_db(self, output=None):
        """Return the EVM behind a matched filter, for a link without echoes."""
        reception, rate = self.reception, self.symbol_rate_hz / RATE
        error = reception.error(output)
        length = error.shape[1]
        margin = (reception.payload.shape[1] - length) // 2
        gain = root_raised_cosine((np.fft.fftfreq(length) - self.carrier) / rate, self.roll_off)
        symbols = np.arange(int(margin * rate) + 50, int((margin + length) * rate) - 50)
        instants = self.first + symbols / rate - margin
        missed, sent = (
            np.mean(np.abs(evaluate(scipy.fft.fft(each) * gain, instants)) ** 2, axis=1)
            for each in (error, reception.payload[:, margin:-margin])
        )
        return 10 * np.log10(missed / sent)


def transmit(
    *,
    seed=0,
    channels=1,
    length=65536,
    modulation="16-QAM",
    samples_per_symbol=3.3,
    roll_off=0.25,
    carrier=0.0,
    real=False,
    snr_db=55,
    clock="pll",
    jitter=0.01,
    centre=0.0,
    mixer=0.0,
    echoes=(),
    bandwidth=np.inf,
    tones=(),
    silent=slice(0),
    preamble=slice(0),
):
    """Return a `Link`.

    ``echoes`` holds (symbols of delay, dB), and ``tones`` (frequency, dB). ``bandwidth`` is that of
    a first-order low-pass, in symbol rates. The symbols of the slice ``silent`` are not sent,
    and those of ``preamble`` are QPSK.
    """
    rng = np.random.default_rng(seed)
    size = scipy.fft.next_fast_len(length + 4000)
    count, bins = round(size / samples_per_symbol), np.rint(np.fft.fftfreq(size) * size).astype(int)
    symbols = rng.choice(alphabet(modulation), (channels, count))
    symbols[:, preamble] = rng.choice(alphabet("QPSK"), symbols[:, preamble].shape)
    symbols[:, silent] = 0
    frequency, is_baseband = bins / count, real and not carrier
    path = 1 / (1 + 1j * frequency / bandwidth) * np.ones((channels, 1))
    for delay, db in echoes:
        turn = rng.uniform(size=(channels, 1)) * (not is_baseband)
        path = path * (1 + 10 ** (db / 20) * np.exp(2j * np.pi * (turn - frequency * delay)))
    delay, turn = rng.uniform(size=(2, channels, 1))
    path = path * np.exp(2j * np.pi * (turn * (not is_baseband) - frequency * delay))
    spectrum = scipy.fft.fft(symbols)[:, bins % count] * root_raised_cosine(frequency, roll_off)
    spectrum *= path
    gain = np.sqrt(2) if real and carrier else 1
    spectrum *= gain * size / np.linalg.norm(spectrum, axis=1)[:, None]

    time, seen = np.arange(length), np.real if real else np.asarray
    late = process(rng, clock, jitter, channels, length)
    phase = process(rng, "ar1", mixer, channels, length, 0)

    def wave(late, phase, factor=1):
        turn = 2 * np.pi * (carrier * (time + late) + centre * late) + phase
        return evaluate(spectrum * factor, time + late) * np.exp(1j * turn)

    noise = rng.standard_normal((channels, 2 * length)).view(complex) * 10 ** (-snr_db / 20)
    rest = seen(wave(late, phase) + noise / np.sqrt(1 if real else 2))
    lines = sum(
        10 ** (db / 20) * np.exp(1j * (2 * np.pi * (f * time + (f + centre) * late) + phase))
        for f, db in tones
    )
    steady = _line(late), _line(phase)
    clean, slope = wave(*steady), wave(*steady, 2j * np.pi * (bins / size + carrier + centre))
    reception = Reception(
        samples=rest + seen(lines),
        without_pilots=rest,
        without_steady_pilots=rest,
        payload=seen(clean),
        directions=[seen(slope), seen(1j * clean) * (not is_baseband)],
        jitter=late,
        phase=phase,
        sent=seen(wave(0 * late, 0)),
        scored=list(range(channels)),
        fields={"centre_frequency_hz": centre * RATE} if centre else {},
    )
    return Link(reception, RATE * count / size, carrier, roll_off, delay * size / count)


SCENES = {
    "down-converted": {"modulation": "64-QAM", "centre": 14, "jitter": 0.0004},
    "at an IF": {"real": True, "carrier": 0.27, "samples_per_symbol": 6.25},
}
