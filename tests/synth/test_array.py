"""Plane waves across an array, against steering vectors worked out here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c
from scipy.signal import csd

from adcjitter import Design, InputError, simulate
from adcjitter.synth.summary import design_summary

BARE = {"channels": 4, "samples": 2000, "noise.snr_db": 400, "pilot.power": 0}
ONE = Design(BARE | {"mixer.frequency": "170MHz", "sources.a.azimuth_deg": 30})
SQUARE = [[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0], [0.5, 0.4, 0.3]]


@pytest.mark.parametrize(
    ("changes", "radio_hz", "mixed_hz", "sign"),
    [
        ({"mixer.frequency": "1GHz", "payload.centre": "-20MHz"}, 980e6, 0, 1),
        ({"centre_frequency_hz": "700MHz", "payload.centre": "710MHz"}, 710e6, 700e6, 1),
        ({"centre_frequency_hz": "-700MHz", "payload.centre": "710MHz"}, 710e6, 700e6, -1),
        ({"real": True, "nyquist_zone": 4, "payload.centre": "170MHz"}, 170e6, 0, 1),
    ],
)
def test_a_tone_has_its_steering_vector_at_the_jittered_instants(changes, radio_hz, mixed_hz, sign):
    source = {"waveform": "tone", "azimuth_deg": 40, "elevation_deg": "25°", "level_db": -6}
    design = Design(BARE | changes | {"sources": {"a": source}, "array.positions_m": SQUARE})
    capture, (azimuth, elevation) = simulate(design), np.radians([40, 25])
    towards = [*np.cos(elevation) * np.array([np.sin(azimuth), np.cos(azimuth)]), np.sin(elevation)]
    time, analog_hz = np.arange(2000) / 100e6, design.payload.band[0] * 100e6
    cycles = analog_hz * (time + capture.truth.jitter_s) - mixed_hz * time
    wave = np.exp(sign * 2j * np.pi * (cycles + radio_hz * (SQUARE @ np.c_[towards]) / c)).ravel()
    basis = np.c_[wave.real, wave.imag] / 2**-0.5 if "real" in changes else wave[:, None]
    amplitude = np.linalg.lstsq(basis, capture.samples.ravel())[0]
    assert_allclose(capture.samples.ravel(), basis @ amplitude, atol=1e-9)
    assert np.linalg.norm(amplitude) == pytest.approx(10 ** (-6 / 20))


@pytest.mark.parametrize("waveform", ["noise", "OFDM", "single-carrier"])
def test_a_wideband_wave_is_a_true_delay(waveform):
    design = ONE.with_values({"sources.a.waveform": waveform, "payload.bandwidth": "80%"})
    # From 30°, this spacing is one sample of delay, and 1.7 turns of the mixer's frequency.
    spaced = simulate(design.with_values({"array.spacing_m": 2 * c / 100e6})).truth.payload
    assert_allclose(spaced[1:, :-1], spaced[:-1, 1:] * np.exp(2j * np.pi * 1.7), atol=1e-9)
    payload = simulate(design.with_values({"samples": 16384})).truth.payload
    frequency, cross = csd(
        payload[0], payload[3], nperseg=128, detrend=False, return_onesided=False
    )
    steering = np.exp(1j * np.pi * 3 * 0.5 * (1 + frequency / 1.7))
    assert_allclose(np.angle(cross / steering)[np.abs(frequency) < 0.3], 0, atol=0.01)


def test_sources_add_and_an_echo_is_a_delayed_copy():
    echo = {"echo_of": "a", "delay": "30ns", "level_db": -20, "azimuth_deg": 30}
    alone = simulate(ONE).truth.payload
    both = simulate(ONE.with_values({"sources": {"b": echo}, "array.wanted": "a"})).truth.payload
    copy = 0.1 * alone[:, :-3] * np.exp(-2j * np.pi * 170e6 * 30e-9)
    assert_allclose(both[:, 3:], alone[:, 3:] + copy, atol=1e-9)


def test_a_noise_source_is_gaussian_and_unrelated_to_the_others():
    design = ONE.with_values({"sources.a.waveform": "noise", "samples": 40000, "channels": 1})
    other = {"sources.wanted.waveform": "noise", "array.spacing_m": 1}
    first = simulate(design).truth.payload[0]
    second = simulate(design.with_values(other)).truth.payload[0] - first
    assert np.mean(np.abs(second) ** 2) == pytest.approx(1, rel=0.05)
    assert np.mean(np.abs(second) ** 4) == pytest.approx(2, rel=0.1)
    assert abs(np.vdot(first, second)) / 40000 < 0.04


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_mixers_share_their_phase_noise_as_far_as_they_correlate(correlation):
    mixer = {"phase_noise": [["1MHz", -100], ["11MHz", -100]], "correlation": correlation}
    capture = simulate(ONE.with_values({"mixer": mixer, "clock.jitter_rms": 0, "samples": 16384}))
    phase = np.angle(capture.samples / capture.truth.payload)
    expected = correlation + (1 - correlation) * np.eye(4)
    assert_allclose(np.cov(phase) / (2 * 1e-10 * 10e6), expected, atol=0.08)


def test_a_sources_key_takes_the_place_of_the_payloads_alternative():
    design = ONE.with_values({"payload.bandwidth": "80%", "sources.a.carriers": 655})
    assert np.ptp(design.payload.band) == pytest.approx(0.01, rel=0.01)
    lines = dict(design_summary(design.with_values({"sources.a.symbol_rate": "8MHz"})))
    assert "azimuth 30°, single-carrier 16-QAM from -5 MHz to 5 MHz, 8 MBd" in lines["Source a"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"mixer.frequency": None}, "give the radio frequency"),
        ({"sources.b.level_db": -3}, "set array.wanted to the one whose SINR counts: a or b"),
        ({"sources.a.azimuth": 3}, "did you mean sources.a.azimuth_deg"),
        ({"sources": [{"azimuth_deg": 3}]}, r"a table like \[sources.jammer\]"),
        ({"sources.a.azimuth_deg": "north"}, "number of degrees"),
        ({"sources.a.bandwidth": "200MHz"}, "source a: the payload .* lies at"),
        ({"sources.a.echo_of": "a"}, "another source"),
        ({"sources.wanted.echo_of": "a", "sources.wanted.centre": 0}, "leave out sources.wanted"),
        ({"array.positions_m": [0, 1]}, "one position per channel"),
        ({"array.positions_m": [[0, 1], [2], [3], [4]]}, "same form"),
        ({"array.spacing_m": "50km"}, "smaller array.spacing_m"),
        ({"sources.a.azimuth_deg": None}, "needs a source"),
        ({"mixer.correlation": 0}, "needs mixer.phase_noise"),
    ],
)
def test_bad_arrays_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        ONE.with_values(changes)
