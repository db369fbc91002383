"""Sizes and prefixes are those of 802.11a, DVB-T, 3GPP TS 36.211 and TS 38.211."""

import numpy as np
import pytest
import scipy.signal

from adcjitter.correct.evidence.ofdm.numerology_search import suggest_numerology
from adcjitter.correct.evidence.ofdm.suggestion import suggest
from tests.receivers import ofdm, receive

LENGTH = 2**16
TIME = np.arange(LENGTH)
PATTERNS = {
    "802.11a": (64, (16,)),
    "plain": (1024, (72,)),
    "odd": (600, (37,)),
    "DVB-T": (2048, (64,)),
    "LTE, 5 MHz": (512, (40, *[36] * 6)),
    "LTE, 15 MHz": (1536, (120, *[108] * 6)),
    "LTE, extended": (512, (128,)),
    "NR, 30 kHz": (1024, (88, *[72] * 13)),
    "NR, 120 kHz": (256, (34, *[18] * 55)),
}


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(2 * LENGTH).view(complex) / np.sqrt(2)


def tone(cycles):
    return np.exp(2j * np.pi * cycles * TIME)


def symbols(size, prefixes, band, seed=0):
    wave = ofdm(np.random.default_rng(seed), 1, LENGTH, band, fft=size, prefixes=prefixes)[0]
    return np.resize(wave / wave.std(), LENGTH)


KINDS = ["complex", "real", "echo", "tone", "noisy", "narrow"]


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for index, name in enumerate(PATTERNS) for kind in KINDS[index % 3 :: 3]],
)
def test_the_pattern_is_found(name, kind):
    size, prefixes = PATTERNS[name]
    band = {"real": (0.05, 0.4), "narrow": (0.1, 0.2)}.get(kind, (-0.3, 0.3))
    wave = symbols(size, prefixes, band) * tone(0.0007) + noise() * (
        0.5 if kind == "noisy" else 0.01
    )
    wave += 0.5j * np.roll(wave, prefixes[-1] // 4) * (kind == "echo")
    wave += (5 * tone(0.1234) + 0.3 * tone(0.41) + 2) * (kind == "tone")
    found = suggest_numerology(wave.real if kind == "real" else wave)
    assert (found.size, found.prefixes) == (size, prefixes)


def test_a_looped_waveform_is_found_too():
    found = suggest_numerology(np.resize(symbols(256, (18,), (-0.3, 0.3))[: 274 * 20], LENGTH))
    assert (found.size, found.prefixes) == (256, (18,))


OTHERS = {
    "silence": lambda: np.zeros(LENGTH),
    "short": lambda: noise()[:100],
    "white noise": noise,
    "narrow noise": lambda: scipy.signal.lfilter(*scipy.signal.butter(4, 0.004), noise()),
    "noise and its echo": lambda: noise() + 0.7 * np.roll(noise(), 512),
    "looped noise": lambda: np.resize(noise()[:1000], LENGTH) + 0.01 * noise(1),
    "a clean tone": lambda: tone(0.1234),
    "a rounded tone": lambda: np.rint(100 * tone(0.125 + 1e-5).real),
    "one chirp": lambda: tone(0.2 * TIME / LENGTH),
    "fast chirps": lambda: tone(0.3 * (TIME % 300) ** 2 / 600 / np.maximum(TIME, 1)),
    "pulses": lambda: tone(0.2) * (TIME % 700 < 60) + 0.01 * noise(),
    "pulse pairs": lambda: tone(0.2) * (TIME % 700 % 500 < 60) + 0.01 * noise(),
    "single-carrier QPSK": lambda: np.sign(noise().view(float)).view(complex).repeat(40)[:LENGTH],
} | {
    f"jittered {kind}": lambda kind=kind: receive(channels=1, payload=kind).samples[0]
    for kind in ("noise", "tone", "tones", "chirp", "bursts", "blocker")
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_signals_are_not_taken_for_ofdm(name):
    samples = OTHERS[name]()
    assert suggest_numerology(samples) is None
    assert suggest_numerology(samples.real) is None


@pytest.mark.parametrize(("up", "down", "size", "prefix"), [(25, 23, 256, 32), (7, 5, 64, 16)])
def test_an_fft_of_no_whole_number_of_samples_gets_a_rate_of_its_own(up, down, size, prefix):
    found = suggest(
        scipy.signal.resample_poly(symbols(size, (prefix,), (-0.3, 0.3)), up, down), 1e6
    )
    assert (found.numerology.size, found.numerology.prefixes, found.standard) == (
        size,
        (prefix,),
        None,
    )
    assert found.step == pytest.approx(down / up, rel=5e-5)
