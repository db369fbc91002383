"""The sent waveform: large errors, I/Q images, other rates, and where it is stored."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.signal

import adcjitter
from adcjitter.capture.options import ReadOptions
from adcjitter.pipeline import sent as sent_files
from tests import random_scenes
from tests.receivers import RATE, corrected, receive

SCENE = {"payload": "ofdm", "width": 0.8, "pilots": (), "echo_db": -14}
SCENE |= {"channels": 1, "length": 16384}


@pytest.fixture(scope="module")
def reception():
    return receive(**SCENE)


@pytest.mark.parametrize(
    ("scene", "least_db"),
    [
        ({"mixer": 1, "jitter": 0.01}, 35),
        ({"clock": "steep", "jitter": 1}, 45),
        ({"clock": "pll", "jitter": 1}, 20),
        ({"clock": "slow", "jitter": 1, "width": 0.2}, 45),
    ],
    ids=str,
)
def test_large_errors_are_corrected_and_not_refused(scene, least_db):
    reception = receive(**SCENE | scene)
    assert reception.sinadr_db(corrected(reception, sent=True).samples) > least_db


@pytest.mark.parametrize("payload", ["noise", "chirp"])
def test_another_waveform_of_the_same_kind_is_refused(payload):
    scene = SCENE | {"payload": payload, "width": 0.1}
    other = receive(seed=5, **scene | {"width": 0.08}).sent
    with pytest.raises(adcjitter.InputError, match="does not match the capture"):
        corrected(receive(**scene), sent=other)


def test_swapped_i_and_q_are_no_image(reception):
    with pytest.raises(adcjitter.InputError, match="I and Q in the same order"):
        corrected(reception, sent=reception.sent.conj())


def test_the_senders_image_is_fitted():
    reception = receive(**SCENE | {"frequency_offset": 0.002})
    sent = reception.sent - 0.003 * reception.sent.conj()
    assert reception.sinadr_db(corrected(reception, sent=sent).samples) > 63


def test_the_receivers_image_is_fitted():
    reception = receive(**SCENE | {"frequency_offset": 0.002})
    capture = adcjitter.Capture(reception.samples + 0.6 * reception.samples.conj())
    output = adcjitter.dejitter(capture, sample_rate_hz=RATE, sent=reception.sent).samples
    assert reception.sinadr_db((output - 0.6 * output.conj()) / 0.64) > 63


@pytest.mark.parametrize(("ratio", "is_stated"), [(0.9, False), (2.5, True)])
def test_the_waveform_may_have_another_rate(reception, ratio, is_stated):
    count = round(ratio * reception.sent.shape[1])
    sent = scipy.signal.resample(reception.sent, count, axis=1)
    rate = RATE * count / reception.sent.shape[1]
    options = {"sent": adcjitter.Capture(sent, sample_rate_hz=rate if is_stated else RATE)}
    result = corrected(reception, **options, signal_rate_hz=None if is_stated else rate)
    assert reception.sinadr_db(result.samples) > 65


def test_an_absurd_rate_is_refused(reception):
    with pytest.raises(adcjitter.InputError, match="correct --signal-rate or --sample-rate"):
        corrected(reception, sent=True, signal_rate_hz=100)


def test_the_waveform_may_be_a_variable_or_a_channel(reception, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rx, tx = reception.samples[0], reception.sent[0, 1000 : 1000 + SCENE["length"]]
    scipy.io.savemat("a.mat", {"rx": rx, "tx": tx, "both": np.stack([rx, tx], axis=1)})
    words = "process", "a.mat", "-o", "b.h5", "--force", "--sample-rate", RATE, "--dataset"
    for options in (
        "rx --sent tx",
        "rx --sent a.mat:both:1",
        "both --select 0 --sent 1",
    ):
        summary = run.json(*words, *options.split())
        assert summary["settings"]["sent"] == options.split()[-1]
        assert reception.sinadr_db(adcjitter.load("b.h5").samples) > 60
    assert "is no file, and no variable" in run.error(*words, "rx", "--sent", "txx")
    assert "choose with --sent a.mat:NAME" in run.error(*words, "rx", "--sent", "a.mat")


def test_a_long_waveform_is_read_in_parts_and_pickled_as_its_path(reception, tmp_path):
    path, length = tmp_path / "long.npy", 2**22
    stored = np.random.default_rng(0).standard_normal(2 * length, np.float32).view(np.complex64)
    stored[400000:][: reception.sent.shape[1]] = reception.sent[0] / reception.sent.std()
    np.save(path, stored)
    reference = sent_files.sent_reference(
        path, reception.capture().as_source(), ReadOptions(), None
    )
    packed = pickle.dumps(reference)
    assert len(packed) < 2000
    parts = (each.searches[0].waveform.part(-5, 10) for each in (reference, pickle.loads(packed)))
    np.testing.assert_array_equal(*parts)
    tracemalloc.start()
    try:
        result, peak = corrected(reception, sent=path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert reception.sinadr_db(result.samples) > 65
    assert peak < 40e6


@pytest.mark.parametrize(("payload", "seed"), [("chirp", 1), ("tones", 0)])
def test_what_resembles_its_loop_and_was_sent_in_part_is_not_harmed(payload, seed):
    scene = {"payload": payload, "length": 16384, "channels": 2}
    trial = random_scenes.run(seed, evidence="sent", fault="part", **scene)
    assert trial.harm_db.max() < 0.2


def test_tones_under_a_slow_clock_keep_their_rate():
    assert random_scenes.run(90202).harm_db.max() < 0.2


def test_a_clocks_spurs_beside_sent_tones_are_corrected():
    trial = random_scenes.run(1403)
    assert trial.truth["gain_db"] > 12
    assert trial.summary["gain_db"] < trial.truth["gain_db"] + 3


@pytest.mark.parametrize(("rms", "least_db"), [(0, 37.7), (0.3, 35)])
def test_a_full_duplex_testbed(radio, rms, least_db):
    sent, received = radio.full_duplex()
    samples = radio.with_phase_noise(received, rms, 0.995)
    result = adcjitter.dejitter(samples, sample_rate_hz=20e6, sent=sent)
    before, after = (radio.sent_db(sent, each) for each in (samples, result.samples[0]))
    assert after > least_db
    assert result.summary["gain_db"][0] < after - before + (1 if rms else 0.1)


def test_a_link_with_a_strong_image(radio):
    received, sent = scipy.io.loadmat(radio.DATA / "mmwave_iq_image.mat")["dataToSave"][:30000].T
    taps = [np.roll(each, lag) for each in (sent, sent.conj()) for lag in range(-10, 11)]
    basis = np.transpose(taps)[400:-400]

    def score(samples):
        model = basis @ np.linalg.lstsq(basis, samples[400:-400])[0]
        return radio.db(np.var(model) / np.var(samples[400:-400] - model))

    noisy = radio.with_phase_noise(received, 0.3, 0.995)
    result = adcjitter.dejitter(noisy, sample_rate_hz=20e6, sent=sent)
    assert score(result.samples[0]) > score(received) - 1 > score(noisy) + 5
