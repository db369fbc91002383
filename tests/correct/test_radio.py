"""OFDM as radios send it: in frames and packets, at any rate, simulated and recorded."""

from dataclasses import replace

import numpy as np
import pytest

import adcjitter
from adcjitter.correct import block
from tests import random_scenes
from tests.radio_scenes import NR, SLOTS, Recorded, frames, packets, qam

CARRIERS = np.arange(1272)
SHORT = (6, 0.5, 4), (14, 1, 8)


@pytest.mark.parametrize(
    "scene", [{}, {"rate_hz": 62.5e6, "carrier_hz": 3.5e9}], ids=["own rate", "another rate"]
)
def test_frames(scene):
    scene = frames(**scene)
    result = scene.corrected()
    assert scene.sinadr_db() < 30 < 51 < scene.sinadr_db(result.samples)
    assert result.summary["modulation"] == ["256-QAM"]
    assert not result.summary["warnings"]


def by_resource_block(rng, number, values):
    blocks = [qam(rng, (2, 4, 8, 16, 1)[n // 3 % 5], 12) * (n % 7 > 0) for n in range(106)]
    return values if number in (2, 11) else np.concatenate(blocks)


def with_pilots(rng, number, values):
    return np.where((CARRIERS % 6 == 0) & (number % 4 == 0), 1.41 * qam(rng, 2, 1272), values)


def with_zadoff_chu(rng, number, values):
    return np.exp(25j * np.pi * CARRIERS * (CARRIERS + 1) / 1277) if number == 5 else values


def with_any_phase(rng, number, values):
    return values * np.exp(2j * np.pi * rng.uniform())


@pytest.mark.parametrize(
    ("change", "least_db"),
    [(by_resource_block, 50), (with_pilots, 50), (with_zadoff_chu, 35), (with_any_phase, 35)],
)
def test_what_a_frame_may_hold(change, least_db):
    scene = frames(slots=SHORT, change=change)
    result = scene.corrected()
    assert scene.sinadr_db(result.samples) > least_db
    assert result.summary["evm_cpe_removed_after_db"][0] < -45


@pytest.mark.parametrize(
    ("scene", "options"),
    [({"count": 3}, {"block_samples": 8192}), ({"count": 2, "scrambles": False}, {})],
    ids=["across blocks", "steady pilots"],
)
def test_packets(scene, options):
    scene = packets(1, **scene)
    result = scene.corrected(**options)
    assert scene.sinadr_db(result.samples) > 51
    assert (result.summary["joins"], result.summary["warnings"]) == ([], [])


def test_an_echo_at_the_edges_of_short_symbols_slips_no_cycle():
    assert random_scenes.run(90047).truth["gain_db"].min() > 12


def test_the_receivers_image_stays_and_counts_in_the_evm():
    scene = packets(count=1)
    scene.samples, scene.clean = (e + 0.01 * e.conj() for e in (scene.samples, scene.clean))
    result = scene.corrected()
    assert scene.sinadr_db(result.samples) > 53
    assert result.summary["evm_cpe_removed_after_db"][0] == pytest.approx(-40, abs=1.5)


def test_dropped_samples_part_the_frame():
    scene = frames(slots=SHORT[1:])
    scene.samples, scene.clean = (
        np.delete(e, range(15000, 15005)) for e in (scene.samples, scene.clean)
    )
    scene.bursts = [slice(1000, 12000), slice(19000, 31000)]
    assert scene.sinadr_db(scene.corrected().samples) > 45


def test_an_unknown_burst_costs_only_itself():
    scene = packets(2, count=3, symbols=(20, 30))
    unknown = scene.bursts.pop(1)
    noise = np.random.default_rng(0).standard_normal(2 * (unknown.stop - unknown.start))
    scene.samples[unknown] = 0.7 * noise.view(complex)
    result = scene.corrected()
    assert scene.sinadr_db(result.samples) > 51
    assert result.samples[0, unknown] == pytest.approx(scene.samples[unknown], abs=1e-5)
    assert "part of the capture" in result.summary["warnings"][0]


@pytest.mark.parametrize(("seed", "snr_db"), [(0, 35), (2, 55), (7, 70)])
def test_a_short_packet_without_jitter_claims_no_gain(seed, snr_db):
    scene = packets(seed, count=1, symbols=(3, 12), gap=(40, 300), jitter=0, snr_db=snr_db)
    result = scene.corrected()
    assert scene.sinadr_db(result.samples) > scene.sinadr_db() - 0.1
    assert result.summary["gain_db"][0] < 0.3
    # 52 of 128 carriers hold the signal, and all of them the noise.
    evm_db = result.summary["evm_cpe_removed_before_db"][0]
    assert evm_db == pytest.approx(-snr_db - 3.9, abs=1.5) if snr_db < 70 else evm_db < -60


def test_a_correction_that_cross_validation_does_not_bear_out_is_withheld(monkeypatch):
    def overfitted(first, config, start):
        """As if the estimate had taken up nearly all of the noise."""
        kept = np.full_like(first.estimate.split.psd, 0.02)
        return replace(first, estimate=replace(first.estimate, kept=kept))

    monkeypatch.setattr(block, "_refined", overfitted)
    scene = packets(count=1, symbols=(10, 11), gap=(40, 300))
    result = scene.corrected()
    assert result.samples[0] == pytest.approx(scene.samples, abs=1e-5)
    assert result.summary["gain_db"][0] == pytest.approx(0, abs=0.01)


def test_a_failure_names_its_cause():
    def said(scene, stop=None, **options):
        scene.samples = scene.samples[:stop]
        try:
            return scene.corrected(**options).summary["not_corrected_because"]
        except adcjitter.InputError as error:
            return str(error)

    def gaussian(rng, number, values):
        return rng.standard_normal(2 * 1272).view(complex)

    assert "lasts only 1 symbol of" in said(frames(slots=SLOTS[:1]), 4500)
    assert "noise is not the cause" in said(frames(slots=SHORT[1:], jitter=0, change=gaussian))
    assert "--signal-rate" in said(frames(slots=SLOTS[:1], rate_hz=70e6), signal_rate_hz=None)
    assert "sooner than they say, by 2.0" in said(frames(slots=SHORT), ofdm=(2048, 146))
    assert "check both rates" in said(packets(count=1), signal_rate_hz=4e10)


@pytest.mark.parametrize(
    ("scene", "options", "standard"),
    [
        (
            lambda: frames(slots=SHORT, rate_hz=62.5e6),
            f"{','.join(map(str, NR))} --signal-rate 61.44MHz",
            "5G NR",
        ),
        (lambda: packets(count=4), "128,32", "802.11a"),
    ],
)
def test_inspect_suggests_the_options_and_names_the_standard(
    scene, options, standard, run, tmp_path
):
    scene = scene()
    adcjitter.save(
        path := tmp_path / "x.h5", adcjitter.Capture(scene.samples, sample_rate_hz=scene.rate_hz)
    )
    text = run("inspect", path).stdout
    assert f"  --ofdm {options}\n" in text
    assert standard in text


@pytest.mark.parametrize(
    ("name", "length", "modulation", "most_db"),
    [
        ("dot11a_6mbps.dat", 10400, "BPSK", -28.5),
        ("dot11a_48mbps.dat", 5200, "64-QAM", -24),
        ("lte_1.92M.fc32", None, "QPSK", -23),
    ],
)
def test_real_captures_as_recorded_and_with_phase_noise(radio, name, length, modulation, most_db):
    capture = Recorded(radio, name, slice(length))
    assert capture.error_db(capture.corrected(capture.noisy()).samples[0]) < most_db
    result, before = capture.corrected(capture.samples), capture.error_db(capture.samples)
    assert capture.error_db(result.samples[0]) < before + 0.1
    assert result.summary["modulation"] == [modulation]
    assert result.summary["evm_cpe_removed_before_db"][0] == pytest.approx(before, abs=1.5)


def test_a_real_packet_of_six_symbols(radio):
    capture = Recorded(radio, "wifi48_480_samples.sc16")
    summary = capture.corrected(capture.samples).summary
    assert summary["evm_cpe_removed_before_db"][0] == pytest.approx(-32.9, abs=1.5)


def test_real_bursts_off_the_centre_and_at_another_rate(radio):
    capture = Recorded(radio, "drone_50M.fc32", slice(125000, 199000))
    summary = capture.corrected(capture.samples).summary
    assert -32.5 < summary["evm_cpe_removed_before_db"][0] < -26.5
    assert summary["gain_db"][0] < 0.5
