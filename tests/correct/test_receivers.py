"""Captures as receivers deliver them: with a reference, down-converted, or filling the band."""

import numpy as np
import pytest

import adcjitter
from tests.receivers import RATE, RECEPTIONS, corrected, process, receive

LEAST_DB = {
    "reference channel": 67,
    "reference channel, own jitter": 58.5,
    "down-converted": 59,
    "down-converted, centre unknown": 57,
    "mixer alone": 67,
    "mixer and clock": 67,
    "roll-off": 65,
    "full band": 55,
    "sent waveform": 68,
    "OFDM, 16-QAM": 66,
    "OFDM, 64-QAM": 66,
    "OFDM, 256-QAM": 66,
}
SMALL = {"channels": 2, "length": 32768}


def warned(result, words):
    return words in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("name", RECEPTIONS)
def test_each_kind_of_capture_gains_and_is_not_overstated(name):
    scene, options = RECEPTIONS[name]
    reception = receive(**scene)
    result = corrected(reception, **options)
    after = reception.sinadr_db(result.samples)
    assert after.mean() >= LEAST_DB[name]
    said = np.array(result.summary["sinadr_after_db"], float)[reception.scored]
    assert -5 < np.mean(said - after) < 1


@pytest.mark.parametrize("centre", [7, -4.3, 1.75])
def test_jitter_acts_at_the_frequency_before_the_mixer(centre):
    reception = receive(centre=centre, jitter=0.003 / abs(centre), **SMALL)
    given = corrected(reception, centre_frequency_hz=centre * RATE)
    measured = corrected(reception)
    assert given.summary["pilot_hz"] == pytest.approx([abs(centre + 0.3) * RATE] * 2, rel=1e-4)
    assert given.summary["jitter_rms_s"] == pytest.approx(reception.jitter_rms() / RATE, rel=0.1)
    assert not given.summary["warnings"]
    assert reception.sinadr_db(given.samples).min() > 66
    assert reception.sinadr_db(measured.samples).min() > 60
    assert warned(measured, "--centre-frequency")


def test_real_samples_show_their_nyquist_zone():
    reception = receive(centre=1, real=True, jitter=0.003, width=0.4, **SMALL)
    result = corrected(reception)
    assert warned(result, "--nyquist-zone 3")
    assert reception.sinadr_db(result.samples).min() > 58


def test_a_centre_frequency_that_contradicts_the_data_is_named_with_the_measured_one():
    reception = receive(centre=2, jitter=0.002, width=0.4, **SMALL)
    result = corrected(reception, centre_frequency_hz=0.6 * RATE)
    assert result.summary["measured_centre_frequency_hz"] == pytest.approx(2 * RATE, rel=0.15)
    assert warned(result, "not the 60 MHz that was given")


def test_two_pilots_tell_a_mixers_phase_from_the_clocks_jitter():
    scene, options = RECEPTIONS["mixer and clock"]
    reception = receive(**scene | SMALL)
    summary = corrected(reception, **options).summary
    assert summary["jitter_rms_s"] == pytest.approx(reception.jitter_rms() / RATE, rel=0.1)
    assert summary["mixer_phase_rms_rad"] == pytest.approx([0.02] * 2, rel=0.15)


def test_sixteen_pilots_are_all_used_and_removed():
    pilots = [sign * each for each in np.linspace(0.2, 0.45, 8) for sign in (1, -1)]
    reception = receive(pilots=pilots, jitter=0.005, channels=1, length=32768)
    hertz = [each * RATE for each in pilots]
    result = corrected(reception, pilot_hz=hertz[0], also_pilot_hz=hertz[1:])
    assert reception.sinadr_db(result.samples)[0] > 64


def test_a_payload_may_fill_95_percent_of_the_band():
    reception = receive(jitter=0.01, width=0.95, pilots=(0.49,), **SMALL)
    result = corrected(reception)
    assert np.all(reception.sinadr_db(result.samples) > reception.sinadr_db() + 8)


def test_flicker_noise_and_a_line_at_zero_are_not_the_floor():
    reception = receive(band=(0.05, 0.2), **SMALL)
    rng, frequency = np.random.default_rng(1), np.fft.fftfreq(SMALL["length"])
    white = rng.standard_normal((2, 2 * len(frequency))).view(complex) * 10**-3.5
    added = np.fft.ifft(np.fft.fft(white) * np.sqrt(0.01 / (np.abs(frequency) + 1e-4))) + 0.05
    reception.samples += added
    result = corrected(reception)
    assert reception.sinadr_db(result.samples - added).min() > 67


def test_one_noisy_generator_costs_the_other_channels_nothing():
    noisy = np.outer([0, 1, 0, 0], process(np.random.default_rng(3), "pll", 0.05, 1, 32768))
    reception = receive(length=32768, snr_db=80, generator_jitter=noisy)
    result = corrected(reception)
    assert result.summary["jitter_is_shared"] == [True, False, True, True]
    assert reception.sinadr_db(result.samples)[[0, 2, 3]].min() > 76


def test_a_brief_glitch_leaves_the_gain_of_the_rest():
    reception = receive(channels=2, length=2**17)
    reception.samples[:, 70000:70020] += np.random.default_rng(0).standard_normal(20)
    result = corrected(reception, block_samples=16384)
    result.samples[:, 69900:70120] = np.nan
    assert reception.sinadr_db(result.samples).min() > 65
    assert min(result.summary["gain_db"]) > 3


def test_a_single_short_burst_in_a_long_capture_is_a_payload():
    length = 2**20
    rng, time = np.random.default_rng(0), np.arange(length)
    late = process(rng, "pll", 0.02, 1, length)[0]
    gate = np.exp(-0.5 * ((time - 0.39 * length) / 1500) ** 2)
    clean, burst = (gate * np.exp(2j * np.pi * 0.1 * (time + each)) for each in (0, late))
    noise = rng.standard_normal(2 * length).view(complex) * 1e-4
    samples = burst + 0.2 * np.exp(2j * np.pi * 0.3 * (time + late)) + noise
    result = adcjitter.dejitter(adcjitter.Capture(samples, sample_rate_hz=RATE))
    assert result.summary["payload_power"][0] == pytest.approx(np.mean(gate**2), rel=0.2)
    on = gate > 0.3
    assert np.std((result.samples[0] - clean)[on]) < 0.2 * np.std((burst - clean)[on])


@pytest.mark.parametrize("clock", ["white", "impulsive"])
def test_white_jitter_is_read_from_a_real_tone_near_the_edge(clock):
    scene = {"real": True, "payload": "tone", "band": (0.1, 0.448), "pilots": (0.48,), "own": 0}
    reception = receive(reference=(0,), clock=clock, jitter=0.004, snr_db=60, **scene | SMALL)
    assert reception.sinadr_db(corrected(reception).samples) > reception.sinadr_db() + 15


def test_a_dead_channel_beside_a_reference_stays_silent():
    reception = receive(reference=(0,), own=0, channels=3, length=16384)
    reception.samples[2] = 0
    result = corrected(reception, method="joint")
    assert not result.samples[2].any()
    assert reception.sinadr_db(result.samples)[0] > 68


def test_a_reference_works_on_a_live_stream():
    reception = receive(reference=(0,), own=0, width=0.6, channels=2, length=2**17)
    pieces = np.array_split(reception.samples, 13, axis=1)
    blocks = adcjitter.dejitter_blocks(
        pieces, sample_rate_hz=RATE, reference_channel=0, block_samples=32768
    )
    assert reception.sinadr_db(np.hstack([each.samples for each in blocks])) > 57
