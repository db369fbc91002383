"""The samples against the waveform's definition, summed carrier by carrier."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import Design, simulate
from adcjitter.synth.ofdm import Payload
from adcjitter.synth.simulate import simulate_blocks
from adcjitter.synth.sinusoids import turns

SMALL = Design({"channels": 2, "samples": 1500, "payload.symbol_samples": 256, "noise.snr_db": 400})
RATE = SMALL.sample_rate_hz


def direct_sum(design, seed, instants):
    ofdm, payload = design.payload, Payload(design.payload, seed)
    frequency = np.array(ofdm.all_carriers) / ofdm.size
    total = np.zeros(instants.shape, complex)
    for symbol in range(
        int(instants.min() // ofdm.period) - 1, int(instants.max() // ofdm.period) + 2
    ):
        if symbol % ofdm.bursts.cycle >= ofdm.bursts.sent:
            continue
        time = instants - ofdm.body_start(symbol)
        if ofdm.taper:
            rise = np.clip(1 + np.minimum(time + ofdm.prefix, ofdm.size - time) / ofdm.taper, 0, 1)
            window = np.sin(np.pi / 2 * rise - np.sin(2 * np.pi * rise) / 4)
        else:
            window = (time >= -ofdm.prefix) & (time < ofdm.size)
        carriers = np.exp(2j * np.pi * time[..., None] * frequency)
        total += window * np.einsum("cnk,ck->cn", carriers, payload.sent(symbol) * payload.rms)
    return total.real if ofdm.zone.real else total


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"clock.jitter_rms": "300%"},
        {"real": True, "payload.modulation": "QPSK", "payload.cyclic_prefix": "25%"},
        {"real": True, "nyquist_zone": 2, "payload.modulation": "64-QAM"},
        {"real": True, "nyquist_zone": 5},
        {"nyquist_zone": 3, "payload.centre": "190MHz"},
        {"payload.taper": 0, "payload.symbol_samples": 251},
        {"payload.bursts": [2, 1], "payload.skirt_db": -30, "payload.taper": "20%"},
        {"payload.carriers": 1, "payload.centre": "-10MHz"},
    ],
    ids=str,
)
def test_payload_is_exact_at_the_jittered_instants(changes):
    design = SMALL.with_values(changes | {"pilot.power": 0})
    capture = simulate(design, seed=5)
    ideal = np.tile(np.arange(1500.0), (2, 1))
    late = ideal + capture.truth.jitter_s * RATE
    assert_allclose(capture.samples, direct_sum(design, 5, late), rtol=0, atol=1e-11)
    assert_allclose(capture.truth.payload, direct_sum(design, 5, ideal), rtol=0, atol=1e-11)


def test_default_capture_is_the_papers_array():
    design, capture = Design(), simulate()
    assert capture.samples.shape == (8, 65536)
    assert (capture.sample_rate_hz, *np.unique(capture.pilot_hz)) == (100e6, 30e6)
    counts = Payload(design.payload, 0).is_data.sum(axis=1)
    assert counts.min() >= 13000 and counts.max() <= 14000
    assert np.mean(np.abs(capture.samples) ** 2) == pytest.approx(1, rel=0.02)
    chosen = np.array([0, 30000, 49500, 65535])
    expected = direct_sum(design, 0, np.tile(chosen, (8, 1)))
    assert_allclose(capture.truth.payload[:, chosen], expected, rtol=0, atol=1e-11)
    # A periodic record would leak nothing from the band through a bare FFT.
    power = np.abs(np.fft.fft(capture.truth.payload)) ** 2
    assert power[:, 20000:40000].mean() > 1e-7 * power.mean()


@pytest.mark.parametrize("zone", [1, 3])
def test_a_late_sample_advances_the_pilot_by_its_analog_frequency(zone):
    nominal = np.array([30e6, -20e6]) + (zone - 1) * RATE
    pilot = {"power": 1, "frequency": nominal, "offset_ppm": 80}
    capture = simulate(SMALL.with_values({"pilot": pilot, "nyquist_zone": zone}))
    instants = np.arange(1500) / RATE + capture.truth.jitter_s
    rest = capture.samples * np.exp(-2j * np.pi * nominal[:, None] * 1.00008 * instants)
    assert_allclose(rest / rest[:, :1], 1, rtol=0, atol=1e-10)
    assert_allclose(capture.pilot_hz, nominal)
    assert capture.truth.payload is None


@pytest.mark.parametrize(("zone", "analog_hz"), [(1, 30e6), (2, 70e6), (3, 130e6), (4, 170e6)])
def test_real_zones_alias_the_tone_and_keep_its_jitter(zone, analog_hz):
    changes = {"real": True, "nyquist_zone": zone, "pilot.power": 1, "samples": 1000}
    capture = simulate(SMALL.with_values(changes | {"clock.jitter_rms": "0.5%"}))
    assert_allclose(capture.pilot_hz, analog_hz)
    assert np.abs(np.fft.rfft(capture.samples[0])).argmax() == 300
    angle = 2 * np.pi * analog_hz * (np.arange(1000) / RATE + capture.truth.jitter_s[0])
    basis = np.column_stack([np.cos(angle), np.sin(angle)])
    weights, residual, *_ = np.linalg.lstsq(basis, capture.samples[0])
    assert np.hypot(*weights) == pytest.approx(2**0.5) and residual < 1e-18


def test_tones_keep_their_phase_late_in_a_long_record():
    start, frequency = 2**36 + 12345, 0.3001234567
    exact = [float(Fraction(frequency) * n % 1) for n in range(start, start + 5)]
    assert_allclose(turns(frequency, start, start + 5) % 1, exact, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("name", "side"), [("QPSK", 2), ("16-QAM", 4), ("qam64", 8)])
def test_a_plain_fft_finds_the_alphabet_behind_its_cyclic_prefix(name, side):
    payload = {"modulation": name, "cyclic_prefix": "25%", "carriers": 201}
    design = SMALL.with_values({"payload": payload, "pilot.power": 0})
    clean, body = simulate(design).truth.payload, design.payload.body_start(2)
    assert_allclose(clean[:, body - 64 : body], clean[:, body + 192 : body + 256], atol=1e-11)
    carriers = np.fft.fft(clean[:, body : body + 256])[:, np.arange(-100, 101)] / 256
    levels = carriers.imag * np.sqrt(201 * 2 * (side**2 - 1) / 3)
    assert_allclose(np.unique(levels.round(6)), np.arange(1 - side, side, 2))


@pytest.mark.parametrize("real", [False, True])
def test_pilot_payload_and_spur_have_their_share_of_the_budget(real):
    changes = {"real": real, "samples": 20000, "pilot.power": "20%", "clock.jitter_rms": 0}
    spurs = {"frequencies": ["37MHz"], "levels_db": -40}
    capture = simulate(SMALL.with_values(changes | {"spurs": spurs}))
    assert np.mean(np.abs(capture.truth.payload) ** 2) == pytest.approx(0.8, rel=0.03)
    lines = np.abs(np.fft.fft(capture.samples - capture.truth.payload) / 20000) ** 2 * (1 + real)
    assert_allclose(lines[:, [6000, 7400]], [[0.2, 1e-4]] * 2)


def test_sub_converters_apply_their_own_skew_gain_and_offset():
    skew, gain, offset = [0.03, -0.01, -0.02], [0.01, 0.02, -0.03], [0.1, 0, -0.05]
    mismatch = {"skew": [each / RATE for each in skew], "gain_error": gain, "offset": offset}
    design = SMALL.with_values(
        {"real": True, "interleave": 3, "mismatch": mismatch, "pilot.power": 0}
    )
    capture = simulate(design, seed=2)
    instants = np.arange(1500) + np.tile(skew, 500) + capture.truth.jitter_s * RATE
    expected = (1 + np.tile(gain, 500)) * direct_sum(design, 2, instants) + np.tile(offset, 500)
    assert_allclose(capture.samples, expected, rtol=0, atol=1e-11)
    assert capture.interleave == 3


@pytest.mark.parametrize(
    "clock",
    [
        {"white_rms": "1%", "wander_step": "0.1%", "spur_amplitude": "1%"},
        {"phase_noise": [["1kHz", -90], ["50MHz", -150]], "carrier_hz": 1e8},
        {"sigma": [1e-7, 1e-3, 0]},
    ],
    ids=str,
)
def test_neither_block_nor_record_length_changes_the_samples(clock):
    changes = {"interleave": 3, "noise.snr_db": 30, "pilot.jitter_rms": "1%", "clock": clock}
    design = SMALL.with_values(changes | {"pilot.amplitude_drift": "10%"})
    blocks = np.hstack([samples for samples, _ in simulate_blocks(design, 7, block=401)])
    longer = simulate(design.with_values({"samples": 2000}), seed=7).samples
    assert_allclose(blocks, longer[:, :1500], rtol=0, atol=1e-10)


def test_a_seed_fixes_each_part_on_its_own():
    first, again, other = (simulate(SMALL, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first.samples, again.samples)
    assert np.std(first.truth.payload - other.truth.payload) > 1
    changed = simulate(SMALL.with_values({"noise.snr_db": 10, "pilot.frequency": 4e7}), seed=1)
    assert_array_equal(changed.truth.jitter_s, first.truth.jitter_s)
    assert_array_equal(changed.truth.payload, first.truth.payload)
