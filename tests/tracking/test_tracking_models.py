from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, signal

from adcjitter import tracking
from adcjitter.errors import InputError


@pytest.mark.parametrize("step", [1e-5, 1e-3, 0.08])
def test_the_motor_discretises_as_scipy_and_numerical_integration_do(step):
    model = tracking.dc_motor_model(jitter_std_s=0, voltage_density_v2_hz=1e-3)
    system = model.system_matrix
    (advance,), (cov,) = model.discretise([step])
    held = signal.cont2discrete((system, model.input_matrix, model.observation, 0), step)
    assert_allclose(advance, np.hstack(held[:2]), rtol=1e-8)

    def spread(time):
        return linalg.expm(system * time) @ model.process_density @ linalg.expm(system.T * time)

    assert_allclose(cov, integrate.quad_vec(spread, 0, step, epsrel=1e-11)[0], rtol=1e-6)


def test_the_motor_has_the_papers_constants():
    model = tracking.dc_motor_model(jitter_std_s=0, voltage_density_v2_hz=0)
    assert_allclose(model.system_matrix, [[0, 1.92889], [-28.9333, -1670]], rtol=1e-5)
    assert_allclose(model.discretise([1e3])[0][0, :, 2], [1 / 0.0868, 0], atol=1e-8)
    assert_allclose(np.sqrt(model.noise_cov), 4.03e-3, rtol=1e-3)


def test_a_singular_system_matrix_takes_an_input(target):
    model = replace(
        target, transition=None, system_matrix=[[0, 1], [0, 0]], input_matrix=[[0], [1]]
    )
    assert_allclose(model.discretise([3])[0][0], [[1, 3, 4.5], [0, 1, 3]])


def test_discrete_plants_follow_their_closed_forms_over_any_step():
    common = {"interval_s": 0.5, "jitter_std_s": 0, "process_std": 1, "noise_std": 1}
    cubic = tracking.polynomial_model(**common, initial_state=[0, 0, 0], initial_cov=np.eye(3))
    assert_allclose(cubic.discretise([3])[0][0], [[1, 3, 4.5], [0, 1, 3], [0, 0, 1]], atol=1e-12)
    wave = tracking.harmonic_model(
        **common, frequency_hz=1 / np.pi, initial_state=[0, 0], initial_cov=np.eye(2)
    )
    cos, sin = np.cos(1.4), np.sin(1.4)
    assert_allclose(wave.discretise([0.7])[0][0], [[cos, sin / 2], [-2 * sin, cos]])


def test_a_transition_without_a_logarithm_is_scaled(target):
    model = replace(target, transition=np.diag([-1, 0]))
    assert_allclose(model.discretise([0.25])[0][0], np.diag([0, 0.5]))


def test_simulated_timing_errors_are_ar1_and_move_the_readings(target):
    still = np.zeros((2, 2))
    model = replace(
        target, jitter_correlation=0.8, process_cov=still, initial_cov=still, noise_cov=[[0]]
    )
    scene = tracking.simulate_readings(model, 4000, jitter="instant")
    grid = 0.5 * np.arange(1, 4001)
    late = scene.time_s - grid
    assert_allclose([late.std(), np.corrcoef(late[1:], late[:-1])[0, 1]], [0.15, 0.8], rtol=0.06)
    assert_allclose([scene.readings[0], scene.state[0]], [300 * scene.time_s, 300 * grid])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("transition", [[1, 0.5]]),
        ("transition", 1),
        ("transition", [[1, 0.5], [0]]),
        ("transition", [[1, np.nan], [0, 1]]),
        ("transition", None),
        ("system_matrix", np.eye(2)),
        ("observation", [[1, 0, 0]]),
        ("input_matrix", [[1, 0]]),
        ("process_cov", 25),
        ("process_cov", [1, 1]),
        ("process_cov", [[1, 2], [2, 1]]),
        ("process_cov", [[1e-24, 2e-24], [2e-24, 1e-24]]),
        ("process_cov", [[1, 0.5], [0, 1]]),
        ("process_density", np.eye(2)),
        ("noise_cov", 225),
        ("noise_cov", [[-1]]),
        ("noise_cov", np.eye(2)),
        ("initial_cov", 100),
        ("initial_state", [0]),
        ("initial_state", ["a", "b"]),
        ("interval_s", 0),
        ("jitter_std_s", -1),
        ("jitter_correlation", 1),
        ("step_distribution", "poisson"),
        ("measured_steps_s", [1]),
        ("min_step_s", 1),
    ],
)
def test_a_bad_field_is_named(target, field, value):
    with pytest.raises(InputError, match=field):
        replace(target, **{field: value})


@pytest.mark.parametrize("parallel", [True, False])
def test_iteration_times_match_the_tasks_played_out(parallel):
    measure, update, control, predict = np.random.default_rng(0).exponential(1, (4, 50))
    ends, updated = [0.0], 0.0
    for k in range(50):
        measured = ends[-1] + measure[k]
        predicted = (updated if parallel else measured) + predict[k - 1]
        updated = max(measured, predicted) + update[k]
        ends.append(updated + control[k])
    times = tracking.iteration_times(
        measure_s=measure, update_s=update, control_s=control, predict_s=predict, parallel=parallel
    )
    assert_allclose(times, np.diff(ends)[1:])


@pytest.mark.parametrize("value", [[1, 1, 1], [1, -1], 1])
def test_bad_task_times_are_named(value):
    with pytest.raises(InputError, match="control_s"):
        tracking.iteration_times(
            measure_s=[1, 1], update_s=[1, 1], control_s=value, predict_s=[1, 1], parallel=True
        )
