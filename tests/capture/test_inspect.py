import numpy as np
import pytest
from numpy.testing import assert_allclose

import adcjitter
from tests.receivers import ofdm

LENGTH = 8192


def band(low, high, seed=0):
    """Complex noise of power 1 between two frequencies, in cycles per sample."""
    rng, cycles = np.random.default_rng(seed), np.fft.fftfreq(LENGTH)
    values = np.fft.ifft(
        np.exp(2j * np.pi * rng.random(LENGTH)) * ((low < cycles) & (cycles < high))
    )
    return values / values.std() + 1e-3 * rng.normal(size=LENGTH)


def tone(cycles):
    return np.exp(2j * np.pi * cycles * np.arange(LENGTH))


def test_pilot_band_and_level(run, hdf5):
    seen = run.json("inspect", hdf5({"x": band(0.05, 0.2) + 0.5 * tone(-0.3123)}, fs=1e8))
    (pilot,) = seen["candidate_pilots"][0]
    assert pilot["frequency_hz"] == pytest.approx(-31.23e6, abs=1e3)
    assert pilot["power_share"] == pytest.approx(0.2, rel=0.1)
    assert_allclose(seen["occupied_band_hz"], [[5e6, 20e6]], atol=0.5e6)
    assert_allclose(seen["rms"], [1.25**0.5], rtol=1e-3)
    assert (seen["duration_s"], seen["is_complex"], seen["missing"]) == (LENGTH / 1e8, True, [])


def test_frequencies_are_analog(run, hdf5):
    path = hdf5({"x": (band(0.05, 0.2) + tone(0.4)).real}, fs=1e8)
    seen = run.json("inspect", path, "--nyquist-zone", 2)
    assert seen["candidate_pilots"][0][0]["frequency_hz"] == pytest.approx(60e6, abs=1e3)
    assert_allclose(seen["occupied_band_hz"], [[80e6, 95e6]], atol=0.5e6)


def test_clipped_and_missing_samples_are_counted(run, hdf5):
    sine = 100 * tone(0.01234).real
    rows = np.array([sine + 7, sine.clip(-80, 80), sine, np.full(LENGTH, np.nan)])
    rows[2, 100:150] = np.nan
    seen = run.json("inspect", path := hdf5({"x": rows}, fs=1e6))
    assert seen["clipped_samples"] == [0, np.count_nonzero(abs(sine) >= 80), 0, 0]
    assert seen["missing_samples"] == [0, 0, 50, LENGTH]
    assert (seen["min"][1], seen["max"][1], seen["rms"][3]) == (-80, 80, None)
    assert seen["mean"][0] == pytest.approx(rows[0].mean())
    assert "nan" not in run("inspect", path).stdout


def test_what_is_missing_names_its_option(run, hdf5):
    text = run("inspect", hdf5({"x": band(0.05, 0.2) + tone(0.3)})).stdout
    assert "--sample-rate" in text
    assert "0.30000 fs" in text
    assert "--pilot" in run("inspect", hdf5({"x": band(0.05, 0.2)}, fs=1e6)).stdout
    assert "a longer record" in run("inspect", hdf5({"x": tone(0.3)[:50]}, fs=1e6)).stdout


def test_warnings_go_to_standard_error(run, hdf5, codes):
    result = run("inspect", hdf5({"x": codes}, rate=1e6))
    assert "'rate'" in result.stderr
    assert "'rate'" not in result.stdout


def test_names_do_not_steer_the_terminal(run, hdf5, codes):
    path = hdf5({"x\x1b[2J": codes}, fs=1e6, channel_names=["a\x1b]0;title\x07", "b", "c"])
    assert "\x1b" not in run("inspect", path).stdout
    assert "x?[2J" in run("inspect", path).stdout


def test_a_lone_tone_beside_payloads_is_suggested_as_their_reference(run, hdf5):
    rows = np.array([band(-0.3, 0.3), tone(0.21) + 1e-3 * band(-0.5, 0.5), band(-0.3, 0.3, 1)])
    path = hdf5({"x": rows}, fs=1e8)
    assert run.json("inspect", path)["suggested_reference_channel"] == [1]
    assert "--reference-channel 1\n" in run("inspect", path).stdout
    named = run.json("inspect", path, "--reference-channel", 1)
    assert (named["reference_channel"], named["suggested_reference_channel"]) == ([1], [])
    assert named["missing"] == []
    text = run("inspect", path, "--reference-channel", 0).stdout
    assert "0 (reference)" in text
    assert "Missing a tone in reference channel 0" in text

    rows[0] += tone(0.4)  # A payload with a pilot needs no reference.
    assert run.json("inspect", hdf5({"x": rows}, fs=1e8))["suggested_reference_channel"] == []


@pytest.mark.parametrize(
    ("centre", "pilot_hz", "edges_hz"),
    [("3.5GHz", 3.53e9, [3.505e9, 3.52e9]), ("-3.5GHz", 3.47e9, [3.48e9, 3.495e9])],
)
def test_frequencies_are_those_before_the_mixer(run, hdf5, centre, pilot_hz, edges_hz):
    path = hdf5({"x": band(0.05, 0.2) + 0.3 * tone(0.3)}, fs=1e8)
    seen = run.json("inspect", path, "--centre-frequency", centre)
    assert seen["candidate_pilots"][0][0]["frequency_hz"] == pytest.approx(pilot_hz, abs=1e3)
    assert_allclose(seen["occupied_band_hz"], [edges_hz], atol=0.5e6)


def test_ofdm_is_suggested_from_the_longest_segment(run, tmp_path):
    symbols = ofdm(np.random.default_rng(0), 1, LENGTH, (-0.3, 0.3), fft=64, prefixes=(16,))[0]
    samples = np.r_[symbols[7:1000], symbols]
    adcjitter.save(
        path := tmp_path / "x.h5", adcjitter.Capture(samples, sample_rate_hz=2e7, joins=[993])
    )
    seen, text = run.json("inspect", path), run("inspect", path).stdout
    assert (seen["suggested_ofdm"], seen["joins"]) == ([64, 16], [993])
    assert "--ofdm 64,16\n" in text
    assert "at sample 993" in text
    assert all(flag in seen["missing"][0] for flag in ("--reference-channel", "--sent", "--ofdm"))
    assert max(map(len, text.splitlines())) <= 80


def test_a_single_carrier_is_given_its_symbol_rate_and_noise_is_not(run, hdf5):
    rng, count = np.random.default_rng(0), LENGTH // 4
    symbols = rng.choice([-3, -1, 1, 3], (count, 2)) @ [1, 1j]
    pulse = np.cos(np.pi / 2 * np.clip((4 * np.abs(np.fft.fftfreq(LENGTH)) - 0.35) / 0.3, 0, 1))
    samples = np.fft.ifft(np.tile(np.fft.fft(symbols), 4) * pulse) + 1e-3 * rng.normal(size=LENGTH)
    assert "  --symbol-rate 25MHz\n" in run("inspect", hdf5({"x": samples}, fs=1e8)).stdout
    seen = run.json("inspect", hdf5({"x": band(-0.15, 0.15)}, fs=1e8))
    assert seen["suggested_symbol_rate_hz"] is None
