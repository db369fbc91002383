"""SINR and null depth, against the closed forms of narrowband array processing."""

import numpy as np
import pytest

import adcjitter
from adcjitter import Design, simulate
from adcjitter.dsp.grid import Sampling
from adcjitter.dsp.resample import resample
from adcjitter.metrics.array import ArrayScorer, eigenvalues, scorer_for

# So far above the band, the array is narrowband; and sources that fill it leave taps no gain.
SCENE = Design(
    {
        "channels": 4,
        "samples": 16384,
        "mixer.frequency": "1000GHz",
        "payload": {"bandwidth": "99%", "waveform": "noise", "symbol_samples": 4096},
        "sources.jammer.azimuth_deg": 20,
        "sources.wanted": {"azimuth_deg": 5, "level_db": -40},
        "pilot.power": 0,
        "clock": {"jitter_rms": 0, "white_rms": "0.5%"},
    }
)
JITTER = (2 * np.pi * 0.005) ** 2 * 0.99**2 / 12


def optimum_sinr_db(noise, channels=4):
    """The MVDR beam's: the wanted power times aᴴ R⁻¹ a, with R of the jammer and the noise."""
    wanted, jammer = np.exp(1j * np.pi * np.outer(np.sin(np.radians([5, 20])), range(channels)))
    covariance = np.outer(jammer, jammer.conj()) + noise * np.eye(channels)
    return 10 * np.log10(1e-4 * np.vdot(wanted, np.linalg.solve(covariance, wanted)).real)


def array_figures(capture):
    scorer = scorer_for(capture.as_source())
    return {"before": scorer.figures(capture.samples), "no_jitter": scorer.without_jitter()}


@pytest.fixture(scope="module")
def capture():
    return simulate(SCENE, seed=1)


def test_independent_jitter_fills_the_null_as_noise_of_its_power_would(capture):
    found = array_figures(capture)
    for name, noise in (("before", 1e-6 + JITTER), ("no_jitter", 1e-6)):
        assert found[name].sinr_db == pytest.approx(optimum_sinr_db(noise), abs=0.3)
        assert found[name].null_depth_db == pytest.approx(10 * np.log10(4 / noise), abs=0.3)


def test_shared_jitter_fills_no_null():
    clock = {"clock": {"white_rms": 0, "jitter_rms": "0.5%", "correlation": 1}}
    found = array_figures(simulate(SCENE.with_values(clock)))
    assert found["before"].null_depth_db == pytest.approx(10 * np.log10(4e6), abs=0.3)
    distorted = 10 ** (-optimum_sinr_db(1e-6) / 10) + JITTER
    assert found["before"].sinr_db == pytest.approx(-10 * np.log10(distorted), abs=0.3)


@pytest.mark.parametrize(
    "changes", [{}, {"real": True, "payload.bandwidth": "30%", "payload.centre": "25%"}]
)
def test_a_common_delay_and_rate_offset_are_no_error_but_one_channels_is(changes):
    design = SCENE.with_values({"clock.white_rms": 0, "payload.bandwidth": "60%"} | changes)
    samples, scorer = simulate(design).samples, ArrayScorer(design, 0)
    time, sampling = np.arange(16384.0), Sampling(not changes)
    moved = 3 * resample(samples, time, np.tile(1.3 + 6e-5 * time, (4, 1)), sampling)
    steady = scorer.without_jitter().sinr_db
    assert steady > 22 and scorer.figures(moved).sinr_db == pytest.approx(steady, abs=0.15)
    assert scorer.figures(np.vstack([moved[:1], samples[1:]])).sinr_db < steady - 2


def test_missing_samples_and_a_lost_channel_cost_only_themselves():
    design = SCENE.with_values({"clock.white_rms": 0})
    samples = simulate(design).samples
    samples[3], samples[1, 5000:5300] = np.nan, np.nan
    found = ArrayScorer(design, 0).figures(samples)
    assert found.sinr_db == pytest.approx(optimum_sinr_db(1e-6, channels=3), abs=0.3)
    assert found.null_depth_db == pytest.approx(10 * np.log10(3e6), abs=0.3)
    nothing = ArrayScorer(design, 0).figures(samples * np.nan)
    assert np.isnan([nothing.sinr_db, nothing.null_depth_db]).all()


def test_null_depth_needs_no_truth_and_goes_by_the_occupied_cells():
    values = np.random.default_rng(0).standard_normal((7, 2 * 16384)).view(complex) / 2**0.5
    source = np.fft.ifft(np.fft.fft(values[0]) * (np.abs(np.fft.fftfreq(16384) - 0.2) < 0.15))
    field = np.exp(1j * np.arange(6))[:, None] * source
    before, after = eigenvalues([field + 1e-2 * values[1:], field + 1e-3 * values[1:]])
    assert before.null_depth_db == pytest.approx(10 * np.log10(6e4), abs=0.3)
    assert after.null_depth_db == pytest.approx(10 * np.log10(6e6), abs=0.3)
    assert after.frequency[after.is_occupied][[0, -1]] == pytest.approx([0.05, 0.35], abs=0.01)
    assert set(after.rank) == {1}
    assert after.levels_db == pytest.approx([0, *[-10 * np.log10(6e6)] * 5], abs=2)
    (repeated,) = eigenvalues([(field + 1e-3 * values[1:])[[0, 1, 2, 2, 3, 4, 5]]])
    assert repeated.null_depth_db == pytest.approx(after.null_depth_db)
    assert eigenvalues([field[:1]]) is None and eigenvalues([field[:, :100]]) is None


def test_only_a_simulated_array_has_a_scorer(capture):
    assert scorer_for(adcjitter.Capture(capture.samples).as_source()) is None
    assert scorer_for(simulate(Design({"channels": 2, "samples": 64})).as_source()) is None
