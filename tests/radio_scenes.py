"""5G NR frames and 802.11a packets as their standards define them, and a scorer.

They share no code with the package. One channel at an SNR of 55 dB lies behind an anti-alias
filter, and was down-converted from 14 times the rate by a converter with 0.04 % of jitter.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

import adcjitter
from tests.receivers import evaluate, process

CENTRE = 14
NR = (2048, 176, *[144] * 13)
NR_RATE = 61.44e6
_SHORT = np.array([1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1]) * (1 + 1j) * np.sqrt(13 / 6)
_LONG = ["-0+".index(c) - 1 for c in "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"]


@dataclass
class Scene:
    samples: np.ndarray
    clean: np.ndarray
    bursts: list[slice]
    rate_hz: float
    options: dict

    def corrected(self, **options):
        capture = adcjitter.Capture(self.samples, sample_rate_hz=self.rate_hz)
        options = self.options | {"centre_frequency_hz": CENTRE * self.rate_hz} | options
        return adcjitter.dejitter(capture, threads=1, **options)

    def sinadr_db(self, output=None):
        """Inside the bursts, less each one's gain, phase, delay, frequency and rate offset."""
        output, powers = self.samples if output is None else output[0], np.zeros(2)
        slope = scipy.fft.ifft(scipy.fft.fft(self.clean) * np.fft.fftfreq(len(self.clean)))
        for burst in self.bursts:
            ramp = np.linspace(-1, 1, burst.stop - burst.start)
            basis = np.array([row[burst] * ramp**n for row in (self.clean, slope) for n in (0, 1)])
            fitted = np.linalg.lstsq(basis.T, output[burst], rcond=None)[0] @ basis
            powers += np.sum(np.abs([fitted, output[burst] - fitted]) ** 2, axis=1)
        return 10 * np.log10(powers[0] / powers[1])


def qam(rng, side, count):
    if side == 1:
        return rng.choice([-1.0, 1.0], count) + 0j
    levels = rng.integers(side, size=2 * count) - (side - 1) / 2
    return levels.view(complex) * np.sqrt(6 / (side**2 - 1))


def _symbol(size, prefix, carriers, values):
    spectrum = np.zeros(size, complex)
    spectrum[carriers] = values
    return scipy.fft.ifft(spectrum, norm="ortho")[np.arange(-prefix, size)]


def _received(rng, wave, step, level, jitter, snr_db):
    """Return the samples, one every ``step`` of the wave's, and the same without any error."""
    length = int(len(wave) / step)
    wave = np.pad(wave, (0, scipy.fft.next_fast_len(len(wave) + 500) - len(wave))) / level
    beyond = (np.abs(np.fft.fftfreq(len(wave))) * step - 0.4) / 0.08
    spectrum = scipy.fft.fft(wave)[None] * np.cos(np.pi / 2 * beyond.clip(0, 1)) ** 2
    late, time = process(rng, "pll", jitter, 1, length, 0), np.arange(length)[None] + rng.uniform()
    noise = rng.standard_normal(2 * length).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)
    samples = evaluate(spectrum, (time + late) * step) * np.exp(2j * np.pi * CENTRE * late)
    return samples[0] + noise, evaluate(spectrum, time * step)[0]


SLOTS = (14, 1, 16), (6, 1, 8), (0, 0, 2), (14, 0.5, 4), (14, 1, 8), (14, 0.75, 16)
"""Each slot's symbols, its share of the carriers, and its QAM's levels on an axis."""


def frames(seed=0, rate_hz=NR_RATE, slots=SLOTS, carrier_hz=None, jitter=4e-4, change=None):
    """30 kHz, 1272 carriers, and boosted QPSK on every other carrier of symbols 2 and 11.

    Each symbol has the phase of TS 38.211, section 5.4, for ``carrier_hz``: by default the centre.
    ``change(rng, number, values)`` may return other values for a symbol.
    """
    rng, carriers, parts, time = np.random.default_rng(seed), np.arange(-636, 636), [], 0
    carrier_hz = CENTRE * rate_hz if carrier_hz is None else carrier_hz
    for count, share, side in slots:
        for number, prefix in enumerate(NR[1:]):
            values = qam(rng, side, 1272)
            if number in (2, 11):
                values = qam(rng, 2, 1272) * np.sqrt(2) * (carriers % 2 == 0)
            values = change(rng, number, values) if change else values
            values = values * (np.arange(1272) < 12 * round(106 * share)) * (number < count)
            turn = np.exp(-2j * np.pi * carrier_hz * ((time + prefix) % 61440) / NR_RATE)
            parts.append(_symbol(2048, prefix, carriers, values * turn))
            time += 2048 + prefix
    wave = np.pad(np.concatenate(parts), (rng.integers(300, 900), 400))
    wave = (wave + 0.1j * np.roll(wave, 7)) * np.exp(
        2j * np.pi * (2e-5 * np.arange(len(wave)) + rng.uniform())
    )
    samples, clean = _received(rng, wave, NR_RATE / rate_hz, np.sqrt(1272 / 2048), jitter, 55)
    options = {"ofdm": NR} | ({"signal_rate_hz": NR_RATE} if rate_hz != NR_RATE else {})
    return Scene(samples, clean, [slice(0, len(samples))], rate_hz, options)


def _packet(rng, count, side, scrambles):
    carriers = np.r_[-26:0, 1:27]
    short = np.resize(_symbol(128, 0, np.arange(-24, 25, 4), _SHORT), 320)
    long = np.resize(_symbol(128, 64, np.arange(-26, 27), _LONG)[:128], 320)
    parts = [short, long]
    for number in range(count):
        values = qam(rng, side if number else 1, 52)
        polarity = rng.choice([-1, 1]) if scrambles else 1
        values[np.isin(carriers, [-21, -7, 7, 21])] = np.array([1, 1, 1, -1]) * polarity
        parts.append(_symbol(128, 32, carriers, values))
    return np.concatenate(parts)


def packets(
    seed=0, count=10, symbols=(30, 70), gap=(300, 1500), jitter=4e-4, snr_db=55, scrambles=True
):
    """At 40 MS/s. Each has its own start, level, phase, frequency, echo and order."""
    rng, parts, bursts, time = np.random.default_rng(seed), [], [], 0
    for _ in range(count):
        packet = _packet(rng, rng.integers(*symbols), rng.choice([1, 2, 4, 8]), scrambles)
        lead = rng.integers(*gap)
        bursts.append(slice(time + lead, time + lead + len(packet)))
        packet = np.pad(packet, (lead, 20))
        frequency, (level, phase, delay, later, turn) = (
            np.fft.fftfreq(len(packet)),
            rng.uniform(size=5),
        )
        path = 1 + 0.2 * np.exp(2j * np.pi * (turn - frequency * (2 + 6 * later)))
        path *= 2**-level * np.exp(2j * np.pi * (phase - frequency * delay))
        cfo = np.exp(2j * np.pi * rng.uniform(-5e-4, 5e-4) * np.arange(len(packet)))
        parts.append(scipy.fft.ifft(scipy.fft.fft(packet) * path) * cfo)
        time += len(packet)
    wave = np.pad(np.concatenate(parts), (0, gap[0]))
    level = np.sqrt(np.mean(np.abs(np.concatenate([wave[each] for each in bursts])) ** 2))
    return Scene(*_received(rng, wave, 1, level, jitter, snr_db), bursts, 40e6, {"ofdm": (128, 32)})


_WIFI = 20e6, {"ofdm": (64, 16)}, (0.15, 0.99)
RECORDED = {
    "dot11a_6mbps.dat": _WIFI,
    "dot11a_48mbps.dat": _WIFI,
    "wifi6_packet0.sc16": _WIFI,
    "wifi48_480_samples.sc16": _WIFI,
    "dot11n_26mbps.dat": _WIFI,
    "lte_1.92M.fc32": (1.92e6, {"ofdm": (128, 10, *[9] * 6)}, (0.1, 0.985)),
    "drone_50M.fc32": (
        50e6,
        {"ofdm": (1024, 80, *[72] * 7, 80), "signal_rate_hz": 15.36e6},
        (0.1, 0.999),
    ),
    "full_duplex.mat": (20e6, {}, (0.3, 0.995)),
}
"""Third-party captures: the rate, the options, and the RMS and pole of the phase noise to add."""


class Recorded:
    """One of those, with the plain receivers of the module ``radio`` that comes with them."""

    def __init__(self, radio, name, part=slice(None)):
        self._radio, self._name = radio, name
        self._rate_hz, self._options, self._noise = RECORDED[name]
        if name.endswith(".mat"):
            sent, samples = radio.full_duplex()
            self._options = {"sent": sent}
        elif name.endswith(".fc32"):
            samples = np.fromfile(radio.DATA / name, "c8").astype(complex)
        else:
            samples = radio.read_sc16(radio.DATA / name)
        self.samples = samples[part]

    def noisy(self, seed=0):
        return self._radio.with_phase_noise(self.samples, *self._noise, seed)

    def corrected(self, samples):
        return adcjitter.dejitter(samples, sample_rate_hz=self._rate_hz, threads=1, **self._options)

    def error_db(self, output):
        """The EVM, or what the sent waveform leaves unexplained; NaN without a receiver."""
        if "sent" in self._options:
            return -self._radio.sent_db(self._options["sent"], output)
        if self._name.startswith("lte"):
            return self._radio.lte_db(self.samples, output)
        if self._name.startswith(("dot11a", "wifi6")):
            return self._radio.wifi_db(self.samples, output, 8 if "48" in self._name else 1)
        return np.nan
