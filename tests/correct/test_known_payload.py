"""No pilot: the sent waveform, or the payload's own OFDM symbols, show the jitter."""

import numpy as np
import pytest

import adcjitter
from tests.receivers import RATE, corrected, receive

SCENE = {"payload": "ofdm", "width": 0.8, "pilots": (), "echo_db": -14, "channels": 1}
GUIDES = {"sent": {"sent": True}, "ofdm": {"ofdm": (1024, 72)}}
CHANGES = {
    "rate and frequency offsets": ({"rate_offset": 40e-6, "frequency_offset": 0.00137}, {}, 68),
    "real samples": ({"real": True, "band": (0.05, 0.4), "rate_offset": -80e-6}, {}, 66),
    "a mixer's phase": ({"mixer": 0.02, "jitter": 0.01}, {}, 66),
    "beside a pilot": ({"pilots": (0.46,)}, {"pilot_hz": 0.46 * RATE}, 68),
    "several blocks": ({"length": 2**17, "frequency_offset": 1e-4}, {"block_samples": 32768}, 68),
    "white jitter": ({"clock": "white", "jitter": 0.002}, {}, 62),
    "short": ({"length": 12000}, {}, 64),
    "errors of two samples": ({"clock": "flutter", "jitter": 2, "length": 2**17}, {}, 60),
}


@pytest.mark.parametrize("guide", GUIDES)
@pytest.mark.parametrize("name", CHANGES)
def test_what_is_found_from_the_data(name, guide):
    scene, options, least_db = CHANGES[name]
    reception = receive(**SCENE | scene)
    result = corrected(reception, **GUIDES[guide] | options)
    start, stop = result.summary["valid_range"]
    margin = max(start, len(result.samples[0]) - stop)
    assert reception.sinadr_db(result.samples, margin).min() > least_db


@pytest.mark.parametrize(("guide", "least_db"), [("sent", 66), ("ofdm", 55)])
def test_a_signal_that_was_not_sent_stays_in_the_output(guide, least_db):
    reception = receive(others=[(0.113, -20), (0.46, -10)], **SCENE)
    assert reception.sinadr_db(corrected(reception, **GUIDES[guide]).samples) > least_db


@pytest.mark.parametrize("guide", GUIDES)
@pytest.mark.parametrize(
    "scene", [{"jitter": 0}, {"jitter": 0, "snr_db": 35}, {"qam": 64, "snr_db": 16}], ids=str
)
def test_no_harm_and_no_claim_where_nothing_can_be_gained(scene, guide):
    reception = receive(**SCENE | scene)
    result = corrected(reception, **GUIDES[guide])
    assert reception.sinadr_db(result.samples) > reception.sinadr_db() - 0.1
    assert (result.summary["gain_db"] or [0])[0] < 0.5


@pytest.mark.parametrize(
    ("scene", "gain_db"),
    [
        ({"payload": "noise", "period": 5000}, 30),
        ({"payload": "bursts"}, 20),
        ({"payload": "tones", "period": 5000}, 5),
        ({"payload": "chirp"}, 3),
    ],
    ids=str,
)
def test_any_waveform_can_be_sent_and_looped(scene, gain_db):
    reception = receive(**SCENE | scene)
    result = corrected(reception, sent=True)
    assert reception.sinadr_db(result.samples) > reception.sinadr_db() + gain_db


def test_a_waveform_may_cover_part_of_the_capture():
    reception = receive(**SCENE)
    result = corrected(reception, sent=reception.sent[:, 11000:41000])
    assert "part of the capture is not the known payload" in result.summary["warnings"][0]
    result.samples[:, :11000] = result.samples[:, 39000:] = np.nan
    assert reception.sinadr_db(result.samples) > 66


def test_a_waveform_that_does_not_match_is_refused():
    with pytest.raises(adcjitter.InputError, match="does not match the capture"):
        corrected(receive(**SCENE), sent=receive(seed=5, **SCENE).sent)


@pytest.mark.parametrize(
    ("size", "prefixes", "qam", "name"),
    [(1024, (80, *[72] * 6), 64, "64-QAM"), (256, (32,), 4, "QPSK"), (64, (16,), 16, "16-QAM")],
)
def test_numerologies_and_constellations(size, prefixes, qam, name):
    reception = receive(fft=size, prefixes=prefixes, qam=qam, **SCENE | {"echo_db": None})
    result = corrected(reception, ofdm=(size, *prefixes))
    summary = result.summary
    assert summary["modulation"] == [name]
    assert reception.sinadr_db(result.samples) > 55
    assert summary["evm_after_db"][0] < summary["evm_before_db"][0] - 15


def test_tapered_symbols_are_followed_through_their_edges():
    payload = {
        "bandwidth": "80MHz",
        "symbol_samples": 1024,
        "cyclic_prefix": 1 / 16,
        "taper": 1 / 32,
    }
    design = {"channels": 1, "pilot.power": 0, "noise.snr_db": 70, "clock.jitter_rms": "2%"}
    design |= {f"payload.{key}": value for key, value in payload.items()}
    summary = adcjitter.dejitter(
        adcjitter.simulate(adcjitter.Design(design)), ofdm=(1024, 96)
    ).summary
    assert summary["basis"] == "truth"
    assert summary["sinadr_after_db"][0] > 64


def test_a_record_too_short_to_match_is_refused():
    with pytest.raises(adcjitter.InputError, match="too short for --sent"):
        corrected(receive(length=300, **SCENE), sent=True)


def test_a_wrong_numerology_is_refused():
    with pytest.raises(adcjitter.InputError, match="no OFDM symbols of --ofdm 512,36"):
        corrected(receive(**SCENE), ofdm=(512, 36))


def test_without_any_evidence_the_message_names_every_option():
    with pytest.raises(adcjitter.InputError, match="--reference-channel, --sent or --ofdm"):
        corrected(receive(**SCENE))


@pytest.mark.parametrize(
    ("clock", "jitter", "evidence"),
    [
        ("flutter", 1, {"sent": True}),
        ("slow", 0.05, {"sent": True}),
        ("slow", 0.05, {"ofdm": (1024, 72)}),
    ],
)
def test_a_converters_own_spur_does_not_veto_the_correction(clock, jitter, evidence):
    """It has no jitter, so the correction blurs it."""
    scene = {"payload": "ofdm", "width": 0.8, "pilots": (), "echo_db": -14, "own": 0}
    reception = receive(channels=1, length=40000, clock=clock, jitter=jitter, **scene)
    reception.samples += 10 ** (-55 / 20) * np.exp(2j * np.pi * 0.4375 * np.arange(40000))
    assert reception.sinadr_db(corrected(reception, **evidence).samples)[0] > 50
