"""What is returned is no worse than the input, and the summary says what was done."""

import re
from pathlib import Path

import numpy as np
import pytest

import adcjitter
from adcjitter.correct import decisions
from adcjitter.correct.evidence.payload import evidence
from adcjitter.correct.sync.track import Trace, Tracker
from adcjitter.correct.sync.warp import Warp
from tests.receivers import RATE, corrected, process, receive

KNOWN = {"payload": "ofdm", "width": 0.8, "pilots": (), "echo_db": -14, "channels": 1}
KNOWN |= {"length": 16384, "fft": 256, "prefixes": (32,)}


@pytest.mark.parametrize("centre_hz", [None, 5.2e9])
def test_short_symbols_far_from_the_origin_reach_the_floor(centre_hz):
    path = Path(__file__).parent / "cases" / "ofdm_damaged.npz"
    result = adcjitter.dejitter(adcjitter.load(path), ofdm=(128, 32), centre_frequency_hz=centre_hz)
    clean = np.load(path)["clean"]
    ramp = np.linspace(-1, 1, len(clean))
    slope = np.fft.ifft(np.fft.fft(clean) * np.fft.fftfreq(len(clean)))
    basis = np.stack([clean, clean * ramp, slope, slope * ramp], axis=1)[500:-500]
    output = result.samples[0, 500:-500]
    assert np.var(output - basis @ np.linalg.lstsq(basis, output)[0]) < 10**-5.4


@pytest.mark.parametrize("options", [{"sent": True}, {"ofdm": (256, 32)}], ids=str)
def test_false_large_errors_do_not_reach_the_output(options, monkeypatch):
    late = np.random.default_rng(0).normal(0, 3, (1, 16384 // 512 + 2))
    monkeypatch.setattr(evidence, "_large_errors", lambda *given: Warp(512, late, 16384))
    reception = receive(**KNOWN)
    assert reception.sinadr_db(corrected(reception, **options).samples) > 60


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_without_usable_evidence_the_samples_come_back_bit_for_bit(dtype, run, tmp_path):
    samples = receive(**KNOWN | {"qam": 64, "snr_db": 8}).samples.astype(dtype)
    adcjitter.save(tmp_path / "a.h5", adcjitter.Capture(samples, sample_rate_hz=RATE))
    words = "process", tmp_path / "a.h5", "-o", tmp_path / "b.h5", "--ofdm", "256,32", "--force"
    assert run(*words).stdout.startswith("Nothing was corrected: ")
    assert adcjitter.load(tmp_path / "b.h5").samples.tobytes() == samples.tobytes()
    summary = run.json(*words)
    assert (summary["evidence"], summary["corrected_share"]) == ([], [0])
    assert summary["uncorrected"] == [[0, 0, 16384]]


def test_the_figures_cover_what_was_left_uncorrected():
    reception = receive(channels=1, length=2**16, clock="ar1")
    reception.samples[:, 2**15 :] = reception.without_pilots[:, 2**15 :]
    result = corrected(reception, pilot_hz=0.3 * RATE, block_samples=2**14)
    result.samples[:, 2**15 - 400 : 2**15] = np.nan  # The end of the pilot stays in.
    summary, true = result.summary, reception.sinadr_db(result.samples)[0]
    assert summary["corrected_share"][0] == pytest.approx(0.5, abs=0.02)
    assert summary["uncorrected"][0] == pytest.approx([0, 2**15, 2**16], abs=400)
    assert "the pilot drops out" in " ".join(summary["warnings"])
    assert summary["sinadr_after_db"][0] == pytest.approx(true, abs=2)


def test_an_unconfirmed_correction_has_its_worst_case_and_names_the_assumption():
    slow = process(np.random.default_rng(0), "slow", 0.01, 1, 16384)
    scenes = {"extra_jitter": slow}, {"generator_jitter": slow}
    for scene in scenes:
        reception = receive(channels=1, length=16384, jitter=0, payload="ofdm", snr_db=55, **scene)
        result = corrected(reception, pilot_hz=0.3 * RATE, drift="apply")
        low, high = result.summary["intervals"]["sinadr_after_db"][0]
        assert 30 < low < reception.sinadr_db(result.samples)[0] + 0.5 < high + 1
        assert "generator" in result.summary["assumptions"][0]


def test_a_pilots_own_am_does_not_pass_for_jitter():
    reception = receive(channels=1, length=32768, payload="fm", jitter=0, snr_db=60)
    swing = process(np.random.default_rng(1), "steep", 0.02, 1, 32768)
    reception.samples += (reception.samples - reception.without_pilots) * swing
    summary = corrected(reception, pilot_hz=0.3 * RATE).summary
    assert summary["jitter_rms_s"][0] * RATE < 5e-4


@pytest.mark.parametrize("options", [{"sent": True}, {"ofdm": (256, 32)}], ids=str)
def test_a_given_model_reaches_a_known_payload(options):
    reception = receive(**KNOWN | {"clock": "ar1"})
    stiff = adcjitter.Var1Model([[0.9999]], [[1e-12 / RATE**2]])
    fitted, given = (
        reception.sinadr_db(corrected(reception, method="rts", model=model, **options).samples)
        for model in (None, stiff)
    )
    assert fitted > given + 10


def test_the_tracker_joins_wrapped_traces_into_a_line_and_its_wander():
    times, tracker = np.arange(0, 10000, 10), Tracker(1, 10000, 50, wraps=True)
    wander = 0.3 * np.cos(2 * np.pi * 4 * times / 10000)
    for turns, (first, stop) in enumerate([(0, 400), (380, 700), (690, 1000)]):
        phase = (1 + 0.01 * times + wander + 2 * np.pi * 3 * turns)[None, first:stop]
        tracker.add(Trace(np.array([0]), times[first:stop], phase, phase > 0), times[stop - 1] + 1)
    track = tracker.track()
    assert track.line[0] == pytest.approx([1, 0.01], rel=2e-3)
    found = track.between_knots(track.wander, np.array([0]), times)[0]
    assert found == pytest.approx(wander, abs=0.005)


def test_the_manual_lists_every_decision_with_its_false_alarm_rate():
    page = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| ([^|]+) \|.*\| (\de-\d+) \|[^|]*\|$", page)
    tests = [each for each in vars(decisions).values() if isinstance(each, decisions.Decision)]
    assert {name: float(rate) for name, rate in rows} == {e.name: e.false_alarm for e in tests}
