"""Single steps of the correction, against closed forms and dense algebra."""

import logging

import numpy as np
import pytest
import scipy.fft

import adcjitter
from adcjitter.correct.estimate.excess import band_excess
from adcjitter.correct.estimate.sidebands import information_in
from adcjitter.correct.evidence.ofdm.cells import decide_cells
from adcjitter.correct.evidence.payload.response import fit_taps
from adcjitter.correct.survey.carrier import CarrierSearch
from adcjitter.correct.survey.floor import find_roll_off
from adcjitter.correct.survey.plan import make_plan
from adcjitter.correct.survey.sharpness import compare_sharpness
from adcjitter.correct.sync.warp import Warp
from adcjitter.dsp.bands import bands_for
from adcjitter.dsp.grid import Grid, Sampling
from adcjitter.dsp.resample import resample
from tests.receivers import RATE, corrected, process, receive

TIME = np.arange(16384.0)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def test_the_survey_finds_pilots_payloads_and_references():
    source = receive(channels=3, length=16384, reference=(1,)).capture().as_source()
    plan = make_plan(source, has_reference=False)
    assert plan.lines.channel.tolist() == [1]
    assert plan.lines.alias == pytest.approx([0.3 * (1 + 37e-6)], abs=2e-5)
    assert plan.has_payload.tolist() == plan.is_timed.tolist() == [True, False, True]


def test_a_smeared_tone_is_found_with_its_wander():
    phase = 20 * np.cos(2 * np.pi * 8 * TIME / len(TIME))
    samples = np.cos(2 * np.pi * 0.2 * TIME + phase) + 0.01 * noise(TIME.shape).real
    carrier = CarrierSearch(samples).near(0.201, 0.002, 0.06)
    assert carrier.alias == pytest.approx(0.2, abs=1e-4)
    assert carrier.power == pytest.approx(0.5, rel=0.05)
    assert carrier.wander == pytest.approx(20 / np.sqrt(2), rel=0.05)


def test_a_filters_edge_is_told_from_a_skirt():
    frequency = (np.arange(64) + 0.5) / 128
    edge_db = -40 * (np.maximum(frequency - 0.4, 0) / 0.1) ** 2
    assert 10 * np.log10(find_roll_off(edge_db, 10)) == pytest.approx(edge_db, abs=0.5)
    assert find_roll_off(-20 * np.log10(frequency), 10) is None


@pytest.mark.parametrize("sampling", [Sampling(True), Sampling(False), Sampling(True, 3.7)])
def test_resampling_a_tone_is_exact(sampling):
    times, offset = TIME[2000:-2000], 300 * np.sin(TIME[None, 2000:-2000] / 900)
    seen = np.asarray if sampling.is_complex else np.real
    moved = resample(seen(np.exp(2j * np.pi * 0.41 * TIME))[None], times, offset, sampling)
    wanted = np.exp(2j * np.pi * (0.41 * times + (0.41 + sampling.shift) * offset))
    assert np.abs(moved - seen(wanted)).max() < 1e-5


def test_a_warp_reads_each_sample_where_its_ideal_instant_lies():
    knots = np.arange(0, len(TIME) + 64, 64)
    warp = Warp(64, 200 * np.sin(knots / 700)[None], len(TIME))
    read_at = TIME[1000:-1000] + warp.offsets(1000, len(TIME) - 1000)[0]
    assert read_at + 200 * np.sin(read_at / 700) == pytest.approx(TIME[1000:-1000], abs=1e-3)


def test_the_information_of_a_white_slope_is_its_power_over_the_noise():
    grid = Grid(4096, Sampling(True))
    slope, weight = np.full((1, grid.cells), 0.3), np.full((1, grid.cells), 1e4)
    assert information_in(grid, slope, weight, bands_for(grid.size)) == pytest.approx(2 * 0.3e4)


def test_only_what_stands_out_of_chance_widens_the_prior():
    direction, counts = np.array([1.0, 1.0, 0.0]), np.array([2000, 2000])
    rows = np.random.default_rng(0).standard_normal((2, 4, 4000))
    readings = rows[:, :3] + np.array([0, 2])[:, None, None] * direction[:, None] * rows[:, 3:]
    measured = readings @ readings.mT / 4000
    quiet, loud = band_excess(measured, 0 * measured, np.ones((3, 2)), counts)
    assert not quiet.any()
    assert loud == pytest.approx(4 * np.outer(direction, direction), abs=0.3)


def test_the_response_to_a_known_waveform():
    grid, taps = Grid(16384, Sampling(True)), np.array([0.2j, 0, 1, 0.1, -0.3])
    sent = grid.padded(noise((1, 16384)))
    heard = np.convolve(sent[0], taps, "same")[None] + 1e-3 * noise(sent.shape, 1)
    found = fit_taps(grid, grid.forward(sent), grid.forward(heard), np.ones((1, grid.cells)))[0]
    assert found == pytest.approx(np.pad(taps, len(found) // 2 - 2), abs=1e-3)


@pytest.mark.parametrize("side", [2, 4, 8, 16])
def test_decisions_find_the_alphabet_and_distrust_what_fits_none(side):
    levels = np.random.default_rng(0).integers(side, size=(20, 400)) - (side - 1) / 2
    points = levels.view(complex) * np.sqrt(6 / (side**2 - 1))
    values = points + 0.01 * noise(points.shape)
    values[3] = noise((200,), 2)
    decided = decide_cells(values.astype(np.complex64))
    assert np.mean(np.delete(np.abs(decided.points - points), 3, 0) < 1e-6) > 0.999
    assert np.delete(decided.trust, 3, 0).mean() > 0.99
    assert decided.trust[3].mean() < 0.2


@pytest.mark.parametrize("payload", ["tone", "band"])
def test_sharpness_tells_a_smeared_payload_from_its_original(payload):
    band = scipy.fft.ifft(noise((1, 16384)) * (np.abs(np.fft.fftfreq(16384)) < 0.1))
    clean = (band if payload == "band" else np.exp(0.7j * TIME)) + 1e-4 * noise((1, 16384), 1)
    smeared = clean * np.exp(0.05j * np.sin(TIME / 10))
    grid = Grid(16384, Sampling(True))
    pairs = (smeared, clean), (clean, smeared), (clean, clean)
    found = [compare_sharpness(grid, *map(grid.padded, pair)).verdict[0] for pair in pairs]
    assert found == [1, -1, 0]


def test_the_log_says_why_a_correction_was_withheld(caplog, run, tmp_path):
    noisy = process(np.random.default_rng(1), "pll", 0.02, 1, 16384)
    reception = receive(channels=1, length=16384, jitter=0, generator_jitter=noisy)
    with caplog.at_level(logging.INFO, "adcjitter"):
        corrected(reception)
    assert "correction withheld in channel 0" in caplog.text
    adcjitter.save(tmp_path / "a.h5", adcjitter.Capture(reception.samples, sample_rate_hz=RATE))
    assert "withheld" in run("process", tmp_path / "a.h5", "-o", tmp_path / "b.h5", "-v").stderr
