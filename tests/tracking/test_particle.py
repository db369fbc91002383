from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from adcjitter import tracking
from adcjitter.errors import InputError
from adcjitter.tracking.particle_kernels import resample


def clock(**fields):
    """A plant whose only state is the time."""
    return tracking.LinearModel(
        interval_s=1,
        system_matrix=[[0]],
        input_matrix=[[1]],
        observation=[[1]],
        process_cov=[[0]],
        noise_cov=[[0.01]],
        initial_state=[0],
        initial_cov=[[0]],
        **fields,
    )


def test_without_jitter_it_converges_to_the_kalman_filter(random_model):
    model, inputs = random_model(1), np.cos(np.arange(80))
    readings = tracking.simulate_readings(model, 80, inputs=inputs, seed=5).readings
    readings[:, 10] = readings[1, 20:30] = np.nan
    exact = tracking.track(readings, model, filter="kalman", inputs=inputs)
    distances = []
    for count in (200, 20_000):
        result = tracking.track(readings, model, filter="particle", inputs=inputs, particles=count)
        distances.append(np.sqrt(np.mean(((result.state - exact.state) / exact.std) ** 2)))
    assert distances[1] < min(0.04, distances[0] / 5)
    assert_allclose(np.mean(result.std / exact.std), 1, atol=0.01)


@pytest.mark.parametrize(
    ("fields", "law"),
    [
        ({"jitter_std_s": 0.1}, stats.norm(1, 0.1)),
        ({"jitter_std_s": 1, "min_step_s": 0.5}, stats.truncnorm(-0.5, np.inf, 1, 1)),
        ({"jitter_std_s": 12**-0.5, "step_distribution": "uniform"}, stats.uniform(0.5, 1)),
        (
            {"step_distribution": "measured", "measured_steps_s": [1, 1, 1, 2]},
            stats.bernoulli(0.25, loc=1),
        ),
    ],
)
def test_each_particle_draws_its_own_step(fields, law):
    tracker = tracking.ParticleTracker(clock(**fields), 50_000)
    assert_allclose(tracker.predict([1]), law.mean(), rtol=0.01)
    assert_allclose(tracker.cov, law.var(), rtol=0.03)


def test_measured_steps_let_it_beat_the_jkf():
    model = clock(jitter_std_s=0.5, step_distribution="measured", measured_steps_s=[0.5, 1.5])
    inputs = np.ones(200)
    scene = tracking.simulate_readings(model, 200, inputs=inputs, seed=3)
    particle, jkf = (
        np.std(
            tracking.track(scene.readings, model, filter=name, inputs=inputs).state - scene.state
        )
        for name in ("particle", "jkf")
    )
    assert particle < jkf / 10


def test_the_tabulated_motor_matches_its_matrix_exponential():
    steps = [1e-4, 3.337e-4, 2e-2]
    motor = tracking.dc_motor_model(jitter_std_s=0, voltage_density_v2_hz=0)
    model = replace(motor, step_distribution="measured", measured_steps_s=steps)
    exact = model.discretise(steps)[0][:, 1, 2]
    for seed in range(5):
        tracker = tracking.ParticleTracker(model, 2, seed=seed)
        current = tracker.predict([1])[1] - np.sqrt(tracker.cov[1, 1])
        assert np.abs(current / exact - 1).min() < 3e-4


def test_a_wild_reading_does_not_underflow_the_weights(target):
    result = tracking.track([150, 1e7, 450], target, filter="particle")
    assert np.isfinite(result.state).all()
    assert result.effective_particles[1] == pytest.approx(1)
    assert "one particle" in result.warnings[0]


def test_resampling_keeps_the_effective_size_up(target):
    readings = tracking.simulate_readings(target, 50, seed=2).readings
    never, usual = (
        tracking.ParticleTracker(target, resample_below=level).run(readings).effective_particles
        for level in (0, 0.5)
    )
    assert np.median(never) < 2 < 100 < np.median(usual)


@pytest.mark.parametrize("seed", range(10))
def test_resampling_is_systematic(seed):
    generator = np.random.default_rng(seed)
    weights, offset = generator.dirichlet(np.full(50, 0.3)), generator.random()
    expected = np.searchsorted(np.cumsum(weights), (offset + np.arange(50)) / 50)
    assert_array_equal(resample(np.arange(50.0)[None], weights, offset)[0], expected)


def test_step_by_step_equals_the_record_of_the_same_seed(target):
    readings = [140, np.nan, 460, 590]
    tracker = tracking.ParticleTracker(target, seed=4)
    for reading in readings:
        tracker.predict()
        tracker.update(reading)
    same, other = (tracking.track(readings, target, filter="particle", seed=n) for n in (4, 5))
    assert_array_equal(tracker.state, same.state[:, -1])
    assert (other.state != same.state).all()


@pytest.fixture
def growth():
    return tracking.NonlinearModel(
        interval_s=1,
        jitter_std_s=0.1,
        initial_state=[1],
        initial_cov=[[0]],
        propagate=lambda particles, steps_s, input, generator: particles * np.exp(steps_s),
        log_likelihood=lambda particles, reading: -50 * (np.log(particles[0]) - reading[0]) ** 2,
    )


def test_a_nonlinear_model_gives_the_log_normal_posterior(growth):
    result = tracking.track([1.2], growth, filter="particle", particles=50_000)
    posterior = stats.lognorm(0.1 / 2**0.5, scale=np.exp(1.1))
    assert_allclose(result.state, posterior.mean(), rtol=0.003)
    assert_allclose(result.std, posterior.std(), rtol=0.03)


def test_faults_of_a_nonlinear_model_are_named(growth):
    for name, function, message in [
        ("propagate", lambda particles, *_: particles.T, "propagate returned the shape"),
        ("log_likelihood", lambda *_: 0.0, "log_likelihood returned the shape"),
        ("log_likelihood", lambda *_: np.full(1000, -np.inf), "no particle explains"),
    ]:
        with pytest.raises(InputError, match=message):
            tracking.track([1], replace(growth, **{name: function}), filter="particle")
    with pytest.raises(InputError, match="use the particle filter"):
        tracking.track([1], growth)


def test_exact_readings_are_refused(target):
    with pytest.raises(InputError, match="noise_cov is singular"):
        tracking.ParticleTracker(replace(target, noise_cov=[[0]]))
