import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcjitter import Design, simulate
from adcjitter.metrics.evm import Receiver
from adcjitter.study.prediction import noise_limit_db

STEADY = Design(
    {
        "channels": 2,
        "samples": 16384,
        "payload.symbol_samples": 2048,
        "payload.bandwidth": "20MHz",
        "clock.jitter_rms": 0,
        "noise.snr_db": 30,
    }
)


@pytest.mark.parametrize(
    ("changes", "occupied"),
    [
        ({}, 0.2),
        ({"payload.symbol_samples": 65536}, 0.2),
        ({"real": True, "nyquist_zone": 2, "bits": 14, "payload.cyclic_prefix": "25%"}, 0.4),
        ({"payload.bursts": [2, 1], "payload.modulation": "64-QAM"}, 0.2),
        ({"centre_frequency_hz": "712.3MHz", "payload.modulation": "256-QAM"}, 0.2),
        ({"centre_frequency_hz": "-712.3MHz", "payload.centre": "700MHz"}, 0.2),
        ({"decimation.passband": "5%", "decimation.edge_db": -100, "also_pilot_hz": "12MHz"}, 0.2),
    ],
    ids=str,
)
def test_evm_in_white_noise_is_the_in_band_snr(changes, occupied):
    design = STEADY.with_values(changes)
    found = Receiver(design, 1).demodulate(simulate(design, seed=1).samples)
    assert_allclose(found.evm_db, -30 + 10 * np.log10(occupied / 0.95), atol=0.3)


def test_received_points_are_those_of_a_plain_fft():
    design = STEADY.with_values({"pilot.power": 0})
    samples, body = simulate(design).samples, design.payload.body_start(1)
    plain = np.fft.fft(samples[0, body : body + 2048])[np.arange(-205, 205)] * np.sqrt(410) / 2048
    received = Receiver(design, 0).demodulate(samples).received[0]
    assert_allclose(received[:410], plain, atol=2e-3)


def test_a_delay_is_no_error_and_a_lost_channel_has_no_evm():
    design = STEADY.with_values({"noise.snr_db": 100, "pilot.power": 0})
    samples = np.roll(simulate(design).samples, 1, axis=1)
    samples[1] = np.nan
    evm_db = Receiver(design, 0).demodulate(samples).evm_db
    assert evm_db[0] == pytest.approx(-107, abs=0.5) and np.isnan(evm_db[1])


@pytest.mark.parametrize(
    "mixer",
    [{"centre_frequency_hz": "-712.3MHz"}, {"mixer.phase_noise": [[1, -200], [2, -200]]}],
    ids=str,
)
def test_behind_a_mixer_a_phase_and_a_frequency_offset_are_no_error(mixer):
    design = STEADY.with_values({"noise.snr_db": 80, "decimation.passband": "40%", **mixer})
    samples = np.roll(simulate(design).samples, 1, axis=1) * np.exp(0.5j + 1e-5j * np.arange(16384))
    assert_allclose(Receiver(design, 0).demodulate(samples).evm_db, -86.8, atol=0.5)


def test_a_reference_channel_has_no_evm():
    design = STEADY.with_values({"reference_channel": 0, "pilot.frequency": "5MHz"})
    evm_db = Receiver(design, 0).demodulate(simulate(design).samples).evm_db
    assert_allclose(evm_db, [np.nan, -37], atol=0.3)


BURSTS = {"payload.burst_start": [0, 1], "payload.burst_level_db": -6}
BURSTS |= {"payload.burst_phase_deg": [0, 360], "payload.burst_frequency": ["-1MHz", "1MHz"]}
CARRIER = {"payload.symbol_rate": "22.3MHz"}


@pytest.mark.parametrize(
    ("changes", "noise_share"),
    [
        (CARRIER, 0.223),
        (CARRIER | {"real": True, "payload.centre": "17MHz", "pilot.frequency": "40MHz"}, 0.446),
        (CARRIER | {"real": True, "payload.modulation": "4-PAM", "payload.roll_off": 1}, 0.223),
        (CARRIER | {"centre_frequency_hz": "-712.3MHz", "decimation.passband": "9%"}, 0.223),
        (CARRIER | BURSTS | {"payload.bursts": [500, 100]}, 0.223 * 10**0.6),
        (BURSTS | {"payload.bursts": [2, 1]}, 0.2 * 10**0.6),
    ],
)
def test_a_single_carriers_or_a_bursts_evm_is_noise_over_symbol_energy(changes, noise_share):
    design = STEADY.with_values(changes)
    found = Receiver(design, 1).demodulate(simulate(design, seed=1).samples)
    expected = -30 + 10 * np.log10(noise_share / 0.95)
    assert_allclose(found.evm_db, expected, atol=0.3)
    assert noise_limit_db(design, inband=True) == pytest.approx(-expected, abs=0.05)
