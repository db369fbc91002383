"""No pilot: a single carrier's own symbols show the jitter."""

import numpy as np
import pytest

import adcjitter
from adcjitter import Capture, Design, InputError
from tests.receivers import RATE, corrected, receive
from tests.single_carriers import SCENES, transmit

DOWN, IF = SCENES["down-converted"], SCENES["at an IF"]
WIRE = {"real": True, "jitter": 0.03, "samples_per_symbol": 2.3}
CHANGES = {
    "256-QAM with echoes": DOWN | {"modulation": "256-QAM", "echoes": [(3.4, -12), (7.2, -18)]},
    "a QPSK preamble": DOWN | {"modulation": "16-QAM", "preamble": slice(1000, 1100)},
    "cross QAM off centre": DOWN | {"modulation": "32-QAM", "carrier": -0.21},
    "1.3 samples a symbol": DOWN | {"samples_per_symbol": 1.3, "roll_off": 0.1},
    "16 samples a symbol": DOWN | {"samples_per_symbol": 16, "roll_off": 1.0},
    "BPSK": {"modulation": "2-PAM", "carrier": 0.05, "echoes": [(1.3, -8)]},
    "PAM on a lossy wire": WIRE | {"modulation": "16-PAM", "bandwidth": 0.4},
    "an echo that mimics 16 levels": WIRE | {"modulation": "4-PAM", "echoes": [(8, -12)]},
    "PAM at an IF": IF | {"modulation": "8-PAM"},
    "a mixer's phase": {"modulation": "64-QAM", "mixer": 0.08},
    "wander of a radian": DOWN | {"clock": "slow", "jitter": 0.01},
}


def short(**scene):
    return transmit(**{"length": 16384} | scene)


def decided(link, off=1.008, **options):
    return corrected(link.reception, symbol_rate_hz=off * link.symbol_rate_hz, threads=1, **options)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SCENES)))
def test_the_floor_is_reached_with_an_evm_that_a_receiver_confirms(name, seed):
    link = transmit(seed=seed, length=32768, **SCENES[name])
    result = decided(link, off=(0.99, 1.01)[seed])
    summary = result.summary
    assert link.reception.sinadr_db(result.samples) > 55
    assert summary["evm_before_db"] == pytest.approx(link.evm_db(), abs=0.5)
    assert summary["evm_after_db"] == pytest.approx(link.evm_db(result.samples), abs=0.5)
    assert summary["evidence"] == ["single-carrier decisions"] and not summary["warnings"]


@pytest.mark.parametrize("name", CHANGES)
def test_what_is_found_from_the_data(name):
    link = short(**CHANGES[name])
    result = decided(link)
    assert link.reception.sinadr_db(result.samples) > 52
    assert result.summary["modulation"] == [CHANGES[name]["modulation"]]


@pytest.mark.parametrize("scene", [DOWN | {"carrier": 0.013}, IF], ids=["complex", "real"])
def test_channels_and_blocks_keep_one_origin_of_time(scene):
    link = transmit(channels=2, length=30000, **scene)
    assert link.reception.sinadr_db(decided(link, block_samples=10000).samples).min() > 53


def test_a_named_pilot_is_used_and_removed():
    link = short(tones=[(0.3, -13)])
    assert link.reception.sinadr_db(decided(link, pilot_hz=0.3 * RATE).samples) > 54


def test_a_tone_in_the_band_does_not_close_the_eye():
    summary = decided(short(tones=[(0.1, -13)], **DOWN)).summary
    assert summary["modulation"] == ["64-QAM"] and summary["gain_db"][0] > 20


def test_joined_recordings_keep_their_own_timing():
    links = [short(seed=seed, **DOWN) for seed in (0, 1)]
    first = links[0].reception
    capture = Capture(
        np.hstack([each.reception.samples for each in links]), sample_rate_hz=RATE, **first.fields
    )
    result = adcjitter.dejitter(capture, symbol_rate_hz=links[0].symbol_rate_hz, threads=1)
    for link, half in zip(links, np.split(result.samples, 2, axis=1), strict=True):
        assert link.reception.sinadr_db(half) > 52


def test_bursts_keep_their_own_phase_and_level():
    values = {"channels": 1, "samples": 16384, "pilot.power": 0, "clock.jitter_rms": "3%"}
    values |= {"payload.symbol_rate": "30.3MHz", "payload.bursts": [2000, 500]}
    values |= {"payload.burst_phase_deg": [0, 360], "payload.burst_level_db": [-6, 0]}
    capture = adcjitter.simulate(Design(values | {"payload.burst_start": [0, 0.5]}))
    result = adcjitter.dejitter(capture, symbol_rate_hz=30.3e6, threads=1)
    assert np.std(result.samples - capture.samples) < 0.03 * np.std(capture.samples)
    assert result.summary["evm_after_db"][0] < result.summary["evm_before_db"][0] - 15


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"jitter": 0}, ""),
        ({"jitter": 0, "snr_db": 12}, ""),
        (DOWN | {"snr_db": 14}, "close the eye"),
        ({"modulation": "8-PSK"}, "the alphabet is another"),
        ({"modulation": "QPSK", "mixer": 0.8}, "cycle slips"),
        ({"length": 2048, "samples_per_symbol": 16}, "256 are needed"),
    ],
    ids=str,
)
def test_no_harm_and_no_claim_where_nothing_can_be_gained(scene, cause):
    link = short(**scene)
    result = decided(link)
    assert link.reception.sinadr_db(result.samples) > link.reception.sinadr_db() - 0.05
    assert (result.summary["gain_db"] or [0])[0] < 0.1
    assert cause in "".join(result.summary["warnings"])
    assert bool(cause) == bool(result.summary["warnings"])


@pytest.mark.parametrize("off", [0.5, 1.1])
def test_a_wrong_rate_is_refused_and_the_right_one_named(off):
    with pytest.raises(InputError, match=r"no symbol clock .* a line at 30\.3\d? MHz"):
        decided(short(), off)


def test_what_cannot_be_a_single_carrier_is_refused():
    reception = receive(payload="ofdm", pilots=(), channels=1, length=16384)
    with pytest.raises(InputError, match="for OFDM, give --ofdm"):
        corrected(reception, symbol_rate_hz=0.2 * RATE)
    with pytest.raises(InputError, match="more than one sample"):
        corrected(reception, symbol_rate_hz=RATE)
