"""Keys in a datasheet's units, measured back from the samples as a bench would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcjitter import Design, simulate
from adcjitter.synth.ofdm import Payload

LENGTH = 2**14
TONE = Design(
    {"channels": 1, "samples": LENGTH, "pilot.power": 1, "clock.jitter_rms": 0, "level_dbfs": -1}
).with_values({"pilot.frequency": 100e6 * 1001 / LENGTH})


def bins_dbfs(capture):
    """The power in each FFT bin over that of a full-scale tone."""
    samples = capture.samples[0] / capture.full_scale / LENGTH
    spectrum = np.fft.fft(samples) if np.iscomplexobj(samples) else 2 * np.fft.rfft(samples)
    return 20 * np.log10(np.abs(spectrum) + 1e-30)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("bits", [None, 11])
def test_levels_and_noise_density_are_in_dbfs(real, bits):
    changes = {"real": real, "bits": bits, "noise.density_dbfs_hz": "-142 dBFS/Hz"}
    changes |= {"spurs.frequencies": 25e6, "spurs.levels_db": "-40dBFS"}
    found = bins_dbfs(simulate(TONE.with_values(changes)))
    assert_allclose(found[[1001, LENGTH // 4]], [-1, -40], atol=0.02)
    noise = np.mean(10 ** (np.delete(found, [1001, LENGTH // 4]) / 10))
    assert 10 * np.log10(noise * LENGTH / 100e6) == pytest.approx(-142, abs=0.15)


@pytest.mark.parametrize("power", ["-20dB", "-35 dBFS", "1%"])
def test_the_pilots_power_takes_decibels(power):
    changes = {"level_dbfs": -15, "pilot.power": power, "payload.centre": "-20MHz"}
    assert bins_dbfs(simulate(TONE.with_values(changes)))[1001] == pytest.approx(-35, abs=0.01)


@pytest.mark.parametrize("backed_off_db", [0, 10])
def test_harmonics_have_the_datasheets_level_and_fall_with_the_drive(backed_off_db):
    changes = {"distortion.hd2_dbc": "-70dBc", "distortion.hd3_dbc": -80, "noise.snr_db": 200}
    design = TONE.with_values(changes | {"level_dbfs": -1 - backed_off_db})
    expected = np.array([-70, -80]) - backed_off_db * np.array([1, 2])
    real = bins_dbfs(simulate(design.with_values({"real": True})))
    assert_allclose(real[[2002, 3003]] - real[1001], expected, atol=0.01)
    both = bins_dbfs(simulate(design))
    assert_allclose(
        both[[2002, -2002, -3003]] - both[1001], expected[[0, 0, 1]] - [3, 3, 0], atol=0.02
    )


def test_behind_a_mixer_two_tones_give_the_intermodulation_of_the_cubic():
    changes = {"centre_frequency_hz": "1GHz", "level_dbfs": -7 + 10 * np.log10(2)}
    changes |= {"pilot.frequency": "1025MHz", "also_pilot_hz": "1012.5MHz", "noise.snr_db": 200}
    changes |= {"distortion.hd3_dbc": -80, "distortion.at_dbfs": -7}
    found = bins_dbfs(simulate(TONE.with_values(changes)))
    imd3_dbc = found[3 * LENGTH // 8] - found[LENGTH // 4]
    assert imd3_dbc == pytest.approx(-80 + 20 * np.log10(3), abs=0.01)


@pytest.mark.parametrize("factor", [1, 10])
def test_aperture_jitter_limits_the_snr_by_the_textbook_formula(factor):
    changes = {"clock.jitter_rms": None, "clock.aperture_jitter": "100fs", "noise.snr_db": 200}
    changes |= {"centre_frequency_hz": "3GHz", "pilot.frequency": "3.025GHz"}
    found = bins_dbfs(simulate(TONE.with_values(changes | {"decimation.factor": factor})))
    snr_db = -1 - 10 * np.log10(np.sum(10 ** (np.delete(found, LENGTH // 4) / 10)))
    expected = -20 * np.log10(2 * np.pi * 3.025e9 * 100e-15) + 10 * np.log10(factor)
    assert snr_db == pytest.approx(expected, abs=0.15)


def test_decimation_removes_a_tables_offsets_beyond_the_band():
    changes = {"clock.phase_noise": [["1MHz", -140], ["500MHz", -140]], "clock.carrier_hz": 1e9}
    design = TONE.with_values(changes | {"clock.jitter_rms": None, "decimation.factor": 10})
    expected = np.sqrt(2e-14 * 49e6) / (2 * np.pi * 1e9)
    assert simulate(design).truth.jitter_s.std() == pytest.approx(expected, rel=0.03, abs=0)


def test_subcarrier_spacing_sets_the_symbol_and_256_qam_has_256_points():
    values = {"channels": 1, "samples": 999, "sample_rate_hz": "122.88MHz"}
    values["payload.modulation"] = "256QAM"
    design = Design(values | {"payload.subcarrier_spacing": "7.5kHz"})
    same = Design(values | {"payload.symbol_samples": 16384})
    assert_array_equal(simulate(design).samples, simulate(same).samples)
    points = np.unique(Payload(design.payload, 0).sent(0))
    assert len(points) == 256 and np.mean(np.abs(points) ** 2) == pytest.approx(1)
