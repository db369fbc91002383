"""Modified Allan and time deviations, flicker noise and confidence intervals."""

import allantools
import numpy as np
import pytest

from adcjitter.clocks import ClockModel, ClockSimulator, fit_clock
from adcjitter.clocks.noise import ClockNoise, degrees_of_freedom

PEERS = {
    "allan_dev": (allantools.oadev, 2, False),
    "hadamard_dev": (allantools.ohdev, 3, False),
    "modified_allan_dev": (allantools.mdev, 2, True),
    "time_dev_s": (allantools.tdev, 2, True),
}
LEVEL_OF_ALPHA = {2: 0, 0: 1, -2: 2, 1: 4, -1: 5}
MIXED = ClockModel(1e-11, 1e-13, 0, 50e-12)


def power_law(alpha, count=8192, seed=0):
    """AllanTools' phase noise, 1 s apart, whose frequency has a spectrum of f to this power."""
    np.random.seed(seed)
    source = allantools.Noise(count, 1e-22, alpha - 2)
    source.generateNoise()
    return source


@pytest.mark.parametrize("kind", ["phase", "frequency"])
def test_deviations_match_allantools(kind):
    readings = ClockSimulator(MIXED, 0.5).draw(3000)
    readings = readings if kind == "phase" else np.diff(readings) / 0.5
    fit = fit_clock(readings, 0.5, kind=kind, tau_s=[0.5, 1.5, 8, 100, 450])
    for name, (peer, _, _) in PEERS.items():
        expected = peer(readings, 2, "phase" if kind == "phase" else "freq", fit.tau_s)[1]
        np.testing.assert_allclose(getattr(fit, name), expected, rtol=1e-8)


@pytest.mark.parametrize("kind", ["phase", "frequency"])
def test_modified_terms_that_touch_a_gap_are_skipped(kind):
    part = np.random.default_rng(0).normal(size=100)
    fit = fit_clock(np.r_[part, np.nan, part + 5], 1, kind=kind, tau_s=[1, 7, 50])
    expected = fit_clock(part, 1, kind=kind, tau_s=[1, 7]).modified_allan_dev
    np.testing.assert_allclose(fit.modified_allan_dev, [*expected, np.nan])
    assert np.isnan(fit.intervals["time_dev_s"][2]).all()


@pytest.mark.parametrize("alpha", LEVEL_OF_ALPHA)
def test_degrees_of_freedom_match_allantools(alpha):
    noise = ClockNoise(*np.eye(6)[LEVEL_OF_ALPHA[alpha]], interval_s=3.0)
    for _, order, modified in PEERS.values():
        for factor in (64, 1000):
            terms = 10_000 - order * factor - modified * (factor - 1)
            found = degrees_of_freedom(noise, factor, terms, order=order, modified=modified)
            expected = allantools.edf_greenhall(alpha, order, factor, 10_000, True, modified)
            # The two give flicker phase noise different shapes near half the reading rate.
            assert found == pytest.approx(expected, rel=0.2 if alpha == 1 else 0.04)


@pytest.mark.parametrize("alpha", [2, 0, -1, -2])
def test_intervals_match_allantools(alpha):
    fit = fit_clock(power_law(alpha).time_series, 1, tau_s=[32])
    for name, (_, order, modified) in PEERS.items():
        freedom = allantools.edf_greenhall(alpha, order, 32, 8192, True, modified)
        deviation = getattr(fit, name)[0]
        expected = np.array(allantools.confidence_interval(deviation, freedom, 0.95))
        np.testing.assert_allclose(fit.intervals[name][0] - deviation, expected - deviation, 0.1)


def test_intervals_hold_the_truth_of_mixed_noise_and_flicker_is_not_invented():
    fits = [fit_clock(ClockSimulator(MIXED, 1, seed).draw(2000), 1) for seed in range(30)]
    tau = fits[0].tau_s
    truth = np.sqrt(3 * 50e-12**2 / tau**2 + 1e-11**2 / tau + 1e-13**2 * tau / 3)
    low, high = np.transpose([fit.intervals["allan_dev"] for fit in fits], (2, 0, 1))
    assert 0.9 < np.mean((low < truth) & (truth < high)) < 0.99
    assert sum(fit.noise.levels[4:].any() for fit in fits) <= 1


def test_flicker_frequency_noise_gives_its_floor(run, tmp_path):
    source = power_law(-1)
    np.savetxt(tmp_path / "log.txt", source.time_series)
    result = run.json("clock", "fit", tmp_path / "log.txt", "--interval", 1)
    np.testing.assert_allclose(result["flicker_frequency"], source.adev(1, 100), rtol=0.08)
    np.testing.assert_allclose(result["fitted_hadamard_dev"][:7], result["hadamard_dev"][:7], 0.1)
    assert not result["warnings"]
    assert np.shape(result["intervals"]["time_dev_s"]) == (len(result["tau_s"]), 2)
    lines = run("clock", "fit", tmp_path / "log.txt", "--interval", 1).stdout.splitlines()
    assert f"sigma = [{result['sigma_without_flicker'][0]:.3g}," in lines[-1]
    assert max(map(len, lines)) <= 80


def test_flicker_phase_noise_gives_its_spectrum():
    source = power_law(1)
    noise = fit_clock(source.time_series, 1).noise
    np.testing.assert_allclose(noise.flicker_phase_s**2, source.phase_psd_from_qd(1), rtol=0.15)


def test_white_and_flicker_frequency_noise_are_told_apart():
    flicker = power_law(-1, 32768)
    noise = fit_clock(flicker.time_series + 5 * power_law(0, 32768, 1).time_series, 1).noise
    found = [noise.sigma1, noise.flicker_frequency]
    np.testing.assert_allclose(found, [5e-11, flicker.adev(1, 100)], rtol=0.15)


def test_a_cycle_is_no_noise_of_the_fit():
    phase = power_law(0).time_series + 1e-9 * np.sin(np.arange(8192) / 10)
    assert "cycles" in fit_clock(phase, 1).warnings[0]
