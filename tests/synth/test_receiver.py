"""Mixers, filters, references and large timing errors, against their definitions."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import Design, InputError, simulate
from adcjitter.synth.simulate import simulate_blocks

RATE = 100e6
CLEAN = Design({"channels": 2, "samples": 4000, "payload.symbol_samples": 256, "noise.snr_db": 400})
TONE = CLEAN.with_values({"pilot.power": 1})
TABLE = [["10kHz", -90], ["100kHz", "-90 dBc/Hz"], ["10MHz", -130]]
TICKS = np.arange(4000)


def made(design, changes, seed=0):
    return simulate(design.with_values(changes), seed=seed)


def density_db(values, rate=RATE, size=1024):
    """Two-sided, per hertz, averaged over the rows."""
    frequency, density = scipy.signal.welch(
        values, rate, nperseg=size, return_onesided=False, detrend=False
    )
    return frequency, 10 * np.log10(density.mean(axis=0))


def test_a_reference_channel_has_the_whole_budget_in_its_tone_and_the_others_in_their_payload():
    capture = made(CLEAN, {"channels": 3, "reference_channel": [2, 0]})
    tone, payload = (made(CLEAN, {"channels": 3, "pilot.power": power}) for power in (1, 0))
    assert_array_equal(capture.samples[::2], tone.samples[::2])
    assert_array_equal(capture.samples[1], payload.samples[1])
    assert_allclose(np.mean(np.abs(capture.samples) ** 2, axis=1), 1, rtol=0.05)
    assert not capture.truth.payload[::2].any() and capture.reference_channel == (0, 2)


@pytest.mark.parametrize("centre_hz", [712.345e6, -712.345e6, 40e6])
def test_jitter_acts_at_the_frequency_before_a_digital_mixer(centre_hz):
    analog_hz = abs(centre_hz) + 21e6
    capture = made(TONE, {"centre_frequency_hz": centre_hz, "pilot.frequency": analog_hz})
    at_input = np.sign(centre_hz) * analog_hz * (TICKS / RATE + capture.truth.jitter_s)
    expected = np.exp(2j * np.pi * (at_input - centre_hz * TICKS / RATE))
    assert_allclose(capture.samples / capture.samples[:, :1], expected / expected[:, :1], atol=1e-9)
    assert (capture.centre_frequency_hz, capture.pilot_hz) == (centre_hz, analog_hz)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_mixed_down_payload_is_the_baseband_one_turned_by_the_jitter(sign):
    plain = made(CLEAN, {"pilot.power": 0, "payload.centre": "12.5MHz"})
    changes = {"centre_frequency_hz": sign * 712.3e6, "payload.centre": "724.8MHz"}
    capture = made(CLEAN, {"pilot.power": 0, **changes})
    mirror = np.conj if sign < 0 else np.asarray
    turned = plain.samples * np.exp(2j * np.pi * 712.3e6 * plain.truth.jitter_s)
    assert_allclose(capture.samples, mirror(turned), atol=1e-10)
    assert_array_equal(capture.truth.payload, mirror(plain.truth.payload))


@pytest.mark.parametrize("real", [False, True])
def test_samples_noise_and_truth_go_through_the_decimation_filter(real):
    changes = {"real": real, "noise.snr_db": 10, "payload.bandwidth": "48%" if real else "96%"}
    plain, capture = made(CLEAN, changes), made(CLEAN, changes | {"decimation.passband": "40%"})
    into = np.maximum(np.abs(np.fft.fftfreq(4000)) - 0.4, 0) / 0.1
    for pick in (lambda each: each.samples, lambda each: each.truth.payload):
        expected = np.fft.ifft(np.fft.fft(pick(plain)) * 10 ** (-40 * into**2 / 20))
        assert_allclose(pick(capture)[:, 250:-250], expected[:, 250:-250], atol=1e-4)
    assert_array_equal(capture.truth.jitter_s, plain.truth.jitter_s)


def test_the_filter_is_settled_at_both_ends():
    capture = made(
        TONE, {"clock.jitter_rms": 0, "pilot.frequency": "45%", "decimation.passband": "40%"}
    )
    assert_allclose(np.abs(capture.samples), 10 ** (-10 / 20), rtol=1e-4)


def test_neither_the_block_length_nor_the_record_length_changes_a_receiver():
    changes = {"centre_frequency_hz": "-1GHz", "decimation.passband": "40%", "noise.snr_db": 30}
    changes |= {"mixer.phase_noise": TABLE, "pilot.phase_noise": TABLE, "pilot.jitter_rms": "1%"}
    design = CLEAN.with_values(changes | {"noise.flicker_corner": "1%", "samples": 700})
    blocks = list(simulate_blocks(design, 0, block=170))
    whole = made(design, {"samples": 900})
    assert_allclose(np.hstack([each for each, _ in blocks]), whole.samples[:, :700], atol=1e-9)
    payload = np.hstack([truth.payload for _, truth in blocks])
    assert_allclose(payload, whole.truth.payload[:, :700], atol=1e-9)


def test_a_mixer_turns_pilot_and_payload_alike_on_every_channel():
    plain, capture = made(CLEAN, {}), made(CLEAN, {"mixer.phase_noise": TABLE})
    tone = made(TONE, {"mixer.phase_noise": TABLE}).samples / made(TONE, {}).samples
    assert_allclose(capture.samples, plain.samples * tone[0], atol=1e-10)
    assert_array_equal(capture.truth.payload, plain.truth.payload)
    assert np.angle(tone).std() > 0.005


def test_real_samples_behind_a_mixer_are_the_real_part():
    changes = {"mixer.phase_noise": TABLE, "payload.centre": "10MHz", "payload.carriers": 20}
    real, both = (made(CLEAN, changes | {"real": each}).samples for each in (True, False))
    assert_allclose(real, 2**0.5 * both.real, atol=1e-10)


@pytest.mark.parametrize(
    ("changes", "shift_db"),
    [
        ({"mixer.phase_noise": TABLE}, 0),
        ({"pilot.phase_noise": TABLE}, 0),
        ({"pilot.phase_noise": TABLE, "pilot.carrier_hz": "300MHz"}, -20),
    ],
)
def test_a_tone_shows_the_tables_phase_noise(changes, shift_db):
    design = TONE.with_values({"channels": 1, "samples": 2**17, "clock.jitter_rms": 0})
    offset, found = density_db(made(design, changes).samples * simulate(design).samples.conj())
    inside = (offset > 1e6) & (offset < 9e6)
    expected = -90 - 20 * np.log10(offset[inside] / 1e5) + shift_db
    assert np.mean(found[inside] - expected) == pytest.approx(0, abs=0.2)


def test_a_generators_table_leaves_the_payload_alone():
    noisy = {"pilot.phase_noise": TABLE, "reference_channel": 0}
    assert_array_equal(made(CLEAN, noisy).samples[1], made(CLEAN, {"pilot.power": 0}).samples[1])


def test_several_pilots_share_the_power_and_the_jitter():
    capture = made(TONE, {"also_pilot_hz": ["-30MHz", "41MHz"]})
    instants = TICKS / RATE + capture.truth.jitter_s[1]
    tones = np.exp(2j * np.pi * np.outer(instants, [30e6, -30e6, 41e6]))
    amplitudes = np.linalg.lstsq(tones, capture.samples[1])[0]
    assert_allclose(tones @ amplitudes, capture.samples[1], atol=1e-10)
    assert_allclose(np.abs(amplitudes) ** 2, 1 / 3)
    assert (capture.pilot_hz, capture.also_pilot_hz) == (30e6, (-30e6, 41e6))


@pytest.mark.parametrize("real", [False, True])
def test_flicker_noise_meets_the_white_noise_at_its_corner(real):
    changes = {"real": real, "samples": 2**16, "channel_gain": 0, "noise.snr_db": 20}
    noise = made(TONE, changes | {"noise.flicker_corner": "5MHz"}).samples
    frequency, found = density_db(noise)
    for low, high in ((0.5e6, 2e6), (-7e6, -4e6), (30e6, 45e6)):
        inside = (frequency > low) & (frequency < high)
        expected = -100 + 10 * np.log10(1 + 5e6 / np.abs(frequency[inside]))
        assert np.mean(found[inside] - expected) == pytest.approx(0, abs=0.3)
    line = made(TONE, {"real": real, "channel_gain": 0, "noise.dc_db": -40}).samples
    assert_allclose(np.abs(line), 0.01)


def test_errors_of_thousands_of_samples_are_exact_while_time_runs_forward():
    changes = {"payload.symbol_samples": 256, "samples": 2**16, "clock.jitter_rms": 0}
    changes |= {"clock.spur_amplitude": "40us", "clock.spur_frequency": "2kHz"}
    changes |= {"payload.taper": "25%", "pilot.power": 0, "channels": 1}
    capture = made(CLEAN, changes)
    instants = np.arange(2**16) + capture.truth.jitter_s[0] * RATE
    assert np.ptp(capture.truth.jitter_s) * RATE == pytest.approx(8000, rel=1e-3)
    chosen = np.flatnonzero((instants > 64) & (instants < 2**16 - 65))[::37]
    near = np.floor(instants[chosen]).astype(int)[:, None] + np.arange(-31, 33)
    distance = instants[chosen, None] - near
    weights = np.sinc(distance) * np.exp(-(distance**2) / 50)
    expected = np.sum(capture.truth.payload[0, near] * weights, axis=1)
    assert_allclose(capture.samples[0, chosen], expected, atol=1e-3)
    with pytest.raises(InputError, match="time runs forward"):
        made(CLEAN, changes | {"clock.spur_frequency": "5kHz"})
