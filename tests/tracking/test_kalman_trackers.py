from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from numpy.testing import assert_allclose

from adcjitter import tracking
from adcjitter.errors import InputError

FILTERS = ("kalman", "jkf", "decorrelate", "augmented")


def record(model, count=60, **options):
    inputs = np.sin(np.arange(count))[None] if model.inputs else None
    return tracking.simulate_readings(model, count, inputs=inputs, **options).readings, inputs


def on_filterpy(model, readings, inputs):
    """Equation (25) of the JKF's paper, with the input's share of the rate."""
    peer = KalmanFilter(model.states, model.outputs, model.inputs)
    peer.x, peer.P = model.initial_state.copy(), model.initial_cov.copy()
    peer.F, peer.B = model.transition, model.input_matrix
    states, stds = [], []
    for reading, held in zip(readings.T, inputs.T, strict=True):
        shift = (peer.F @ peer.x + peer.B @ held - peer.x) * model.jitter_std_s / model.interval_s
        peer.predict(held, Q=model.process_cov + np.outer(shift, shift))
        if (seen := np.isfinite(reading)).any():
            peer.dim_z = seen.sum()
            peer.update(reading[seen], model.noise_cov[np.ix_(seen, seen)], model.observation[seen])
        states.append(peer.x.copy())
        stds.append(np.sqrt(np.diag(peer.P)))
    return np.transpose(states), np.transpose(stds)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "jitter"), [*((name, 0) for name in FILTERS), ("jkf", 0.04)])
def test_equals_filterpy_with_inputs_and_missing_readings(random_model, name, jitter, seed):
    model = random_model(seed, jitter_std_s=jitter)
    readings, inputs = record(model)
    readings[np.random.default_rng(seed).random(readings.shape) < 0.3] = np.nan
    result = tracking.track(readings, model, filter=name, inputs=inputs)
    assert_allclose([result.state, result.std], on_filterpy(model, readings, inputs), atol=1e-10)


def test_jkf_adds_the_variance_of_the_papers_first_example(target):
    tracker = tracking.KalmanTracker(replace(target, initial_cov=np.zeros((2, 2))))
    tracker.predict()
    assert_allclose(tracker.cov, target.process_cov + np.diag([(0.15 * 300) ** 2, 0]))


def test_continuous_jkf_adds_the_variance_of_an_oscillation_at_the_steps_end():
    model = tracking.LinearModel(
        interval_s=0.3,
        jitter_std_s=0.01,
        system_matrix=[[0, 1], [-4, 0]],
        observation=[[1, 0]],
        process_density=np.zeros((2, 2)),
        noise_cov=[[1]],
        initial_state=[1, 0],
        initial_cov=np.zeros((2, 2)),
    )
    tracker = tracking.KalmanTracker(model)
    assert_allclose(tracker.predict(), [np.cos(0.6), -2 * np.sin(0.6)])
    shift = 0.01 * np.array([-2 * np.sin(0.6), -4 * np.cos(0.6)])
    assert_allclose(tracker.cov, np.outer(shift, shift))


@pytest.mark.parametrize("name", ["decorrelate", "augmented"])
def test_at_a_known_speed_the_ar1_filters_are_plain_kalman_filters(name):
    """Equations (6) to (11) of the decorrelation paper, and the textbook coloured-noise state."""
    pole, speed, jitter, noise = 0.8, 100.0, 0.1, 4.0
    model = tracking.LinearModel(
        interval_s=0.05,
        jitter_std_s=jitter,
        jitter_correlation=pole,
        transition=[[1, 0.05], [0, 1]],
        observation=[[1, 0]],
        process_cov=np.diag([0.5, 0]),
        noise_cov=[[noise]],
        initial_state=[0, speed],
        initial_cov=np.diag([9, 0]),
    )
    readings = record(model, jitter="instant")[0][0]
    peer = KalmanFilter(3, 1)
    peer.x, peer.P = np.array([0, speed, 0]), np.diag([9, 0, jitter**2])
    peer.F = np.array([[1, 0.05, 0], [0, 1, 0], [0, 0, pole]])
    peer.Q = np.diag([0.5, 0, jitter**2 * (1 - pole**2)])
    differenced = np.array([[1 - pole, pole * 0.05, 0]])
    variance = pole**2 * 0.5 + speed**2 * peer.Q[2, 2] + (1 + pole**2) * noise
    expected = []
    for n, reading in enumerate(readings):
        peer.predict()
        if name == "augmented":
            peer.update(reading, noise, np.array([[1, 0, speed]]))
        elif n == 0:
            peer.update(reading, noise + (speed * jitter) ** 2, np.eye(1, 3))
        else:
            peer.update(reading - pole * readings[n - 1], variance, differenced)
        expected.append(peer.x.copy())
    result = tracking.track(readings, model, filter=name)
    assert_allclose(result.state, np.transpose(expected)[:2], atol=1e-9)
    if name == "augmented":
        assert_allclose(result.jitter_s, np.transpose(expected)[2], atol=1e-9)


def test_augmented_jitter_is_positive_when_late(target):
    model = replace(
        target, jitter_correlation=0.5, process_cov=1e-4 * target.process_cov, noise_cov=[[1]]
    )
    scene = tracking.simulate_readings(model, 1000, jitter="instant")
    late = scene.time_s - 0.5 * np.arange(1, 1001)
    estimate = tracking.track(scene.readings, model, filter="augmented").jitter_s
    assert np.std(estimate - late) < 0.4 * np.std(late)


def test_true_steps_give_filterpys_aperiodic_filter():
    from filterpy.common import Q_continuous_white_noise

    model = tracking.LinearModel(
        interval_s=1,
        jitter_std_s=0.4,
        system_matrix=[[0, 1], [0, 0]],
        observation=[[1, 0]],
        process_density=np.diag([0, 3]),
        noise_cov=[[1]],
        initial_state=[0, 5],
        initial_cov=np.eye(2),
    )
    scene = tracking.simulate_readings(model, 40)
    steps = np.diff(scene.time_s, prepend=0)
    peer = KalmanFilter(2, 1)
    peer.x, peer.H = np.array([0.0, 5]), model.observation
    tracker = tracking.KalmanTracker(model, "kalman")
    for step, reading in zip(steps, scene.readings[0], strict=True):
        peer.predict(F=np.array([[1, step], [0, 1]]), Q=Q_continuous_white_noise(2, step, 3))
        peer.update(reading)
        tracker.predict(step_s=step)
        assert_allclose(tracker.update(reading), peer.x)
    result = tracking.track(scene.readings, model, filter="kalman", steps_s=steps)
    assert_allclose(result.state[:, -1], peer.x)


@pytest.mark.parametrize("name", FILTERS)
def test_step_by_step_equals_the_whole_record(random_model, name):
    model = random_model(0, jitter_std_s=0.03, jitter_correlation=0.7)
    readings, inputs = record(model)
    readings[:, 5] = readings[0, 9] = np.nan
    tracker, states = tracking.KalmanTracker(model, name), []
    for n in range(60):
        tracker.predict(inputs[:, n])
        states.append(tracker.update(None if n == 5 else readings[:, n]))
    whole = tracking.track(readings, model, filter=name, inputs=inputs)
    assert_allclose(np.transpose(states), whole.state, atol=1e-12)
    assert_allclose(np.sqrt(np.diag(tracker.cov)), whole.std[:, -1])


@pytest.mark.parametrize("name", [*FILTERS, "particle"])
@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_do_not_matter(target, name, scale):
    model = replace(target, jitter_correlation=0.5)
    scaled = replace(
        model,
        interval_s=0.5 * scale,
        jitter_std_s=0.15 * scale,
        initial_state=scale * model.initial_state,
        **{k: scale**2 * getattr(model, k) for k in ("process_cov", "noise_cov", "initial_cov")},
    )
    readings, _ = record(model, 20)
    assert_allclose(
        tracking.track(scale * readings, scaled, filter=name).state / scale,
        tracking.track(readings, model, filter=name).state,
        rtol=1e-6,
    )


def test_jkf_knows_its_error_and_the_kalman_filter_warns(target):
    scene = tracking.simulate_readings(target, 5000)
    result = tracking.track(scene.readings, target)
    assert_allclose(np.std((result.state - scene.state)[0] / result.std[0]), 1, atol=0.05)
    assert result.warnings == ()
    assert "stray" in tracking.track(scene.readings, target, filter="kalman").warnings[0]


def test_decorrelation_refuses_a_singular_transition(target):
    model = replace(target, transition=[[1, 1], [0, 0]])
    with pytest.raises(InputError, match=r"transition is singular.*augmented"):
        tracking.track([1, 2], model, filter="decorrelate")
    assert np.isfinite(tracking.track([1, 2], model, filter="augmented").state).all()


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        (np.zeros((5, 2)), {}, "readings has shape"),
        ([1, np.inf], {}, "readings holds infinity"),
        ([1j], {}, "readings must be an array of real"),
        ([1], {"filter": "ukf"}, "filter is 'ukf'"),
        ([1], {"inputs": [1]}, "no input_matrix"),
        ([1], {"steps_s": [1]}, "use the kalman filter"),
        ([1], {"steps_s": [1], "filter": "particle"}, "use the kalman filter"),
        ([1], {"steps_s": [-1], "filter": "kalman"}, "steps_s must hold"),
        ([1], {"particles": 1, "filter": "particle"}, "particles"),
    ],
)
def test_bad_records_are_named(target, readings, options, message):
    with pytest.raises(InputError, match=message):
        tracking.track(readings, target, **options)


@pytest.mark.parametrize("name", ["kalman", "particle"])
def test_overflow_is_an_error_not_nan(target, name):
    model = replace(target, transition=np.diag([1, 1e3]), jitter_std_s=0)
    with pytest.raises(InputError, match="overflowed"):
        tracking.track(np.zeros(200), model, filter=name)
