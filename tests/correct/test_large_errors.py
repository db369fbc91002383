"""Timing errors of many samples, slow drift, and records that were joined."""

import numpy as np
import pytest

import adcjitter
from tests.receivers import RATE, corrected, receive

DRIFT = np.linspace(-1, 1, 32768) ** 2


@pytest.mark.parametrize("size", [0.3, 3, 100])
@pytest.mark.parametrize("scene", [{"reference": (0,), "width": 0.6}, {"real": True}], ids=str)
def test_errors_of_any_size(scene, size):
    reception = receive(channels=2, length=2**17, clock="flutter", jitter=size, own=0, **scene)
    result = corrected(reception, drift="apply", pilot_hz=0.302 * RATE)
    start, stop = result.summary["valid_range"]
    margin = max(start, 2**17 - stop, 4096)
    assert reception.sinadr_db(result.samples, margin).min() > 67
    assert result.summary["jitter_rms_s"][1] == pytest.approx(
        reception.jitter_rms()[-1] / RATE, rel=0.05
    )


@pytest.mark.parametrize("length", [2**18 - 1, 2**18])
@pytest.mark.parametrize("drift", ["apply", "auto"])
def test_a_clock_that_is_smoother_than_a_random_walk(length, drift):
    design = {"channels": 1, "samples": length, "noise.snr_db": 70, "clock.sigma": [0, 6.45e-5, 0]}
    capture = adcjitter.simulate(adcjitter.Design(design))
    summary = adcjitter.dejitter(capture, drift=drift).summary
    assert summary["basis"] == "truth"
    assert summary["sinadr_after_db"][0] >= 68 or "--drift apply" in " ".join(summary["warnings"])
    assert summary["sinadr_after_db"][0] >= 68 or drift == "auto"


@pytest.mark.parametrize("is_the_clocks", [False, True])
def test_a_payload_with_lines_shows_whose_drift_it_is(is_the_clocks):
    drift = {"extra_jitter" if is_the_clocks else "generator_jitter": 2 * DRIFT}
    reception = receive(channels=1, length=32768, payload="tones", jitter=0.003, **drift)
    result = corrected(reception, pilot_hz=0.3 * RATE)
    assert reception.sinadr_db(result.samples) > 55
    assert "--drift" not in " ".join(result.summary["warnings"])


def test_drift_that_the_payload_cannot_settle_is_said_and_can_be_chosen():
    reception = receive(channels=1, length=32768, jitter=0.003, extra_jitter=0.1 * DRIFT, snr_db=50)
    assumed = corrected(reception)
    assert "--drift" in " ".join(assumed.summary["warnings"])
    low, high = assumed.summary["intervals"]["sinadr_after_db"][0]
    assert low <= reception.sinadr_db(assumed.samples) <= high
    applied, ignored = (corrected(reception, drift=each).samples for each in ("apply", "ignore"))
    assert reception.sinadr_db(applied) > 49 > 45 > reception.sinadr_db(ignored)


def test_joined_records_are_corrected_one_by_one():
    records = [receive(seed=seed, channels=1, length=16384, real=True) for seed in range(3)]
    joined = np.hstack([each.samples for each in records])
    result = adcjitter.dejitter(adcjitter.Capture(joined, sample_rate_hz=RATE))
    assert result.summary["joins"] == [16384, 32768]
    assert result.summary["jitter_rms_s"][0] == pytest.approx(0.02 / RATE, rel=0.2)
    for record, output in zip(records, np.split(result.samples, 3, axis=1), strict=True):
        assert record.sinadr_db(output) > 66
