"""The fixed-gain smoother against three references that share no code with it."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from adcjitter import InputError, Var1Model, smooth
from adcjitter.kalman.smoother import DirectModel, filter_states


def random_case(seed, channels, length, rms_s=1.0, rank=None, radius=0.98):
    rng = np.random.default_rng(seed)
    transition = np.eye(channels) + 0.3 * rng.standard_normal((channels, channels))
    transition *= radius / np.abs(np.linalg.eigvals(transition)).max()
    root = 0.2 * rms_s * rng.standard_normal((channels, rank or channels))
    mixing = rms_s * 10 ** rng.uniform(-2, 1) * rng.standard_normal((channels, 2 * channels))
    readings = rms_s * rng.standard_normal((channels, length))
    return Var1Model(transition, root @ root.T), mixing @ mixing.T, readings


def prior_cov(model):
    unit = np.trace(model.innovation_cov_s2)
    return unit * solve_discrete_lyapunov(model.transition, model.innovation_cov_s2 / unit)


def algorithm_1(model, observations, readings, noise_cov):
    """The paper's time-varying filter and RTS smoother, line by line."""
    V, Q = model.transition, model.innovation_cov_s2
    mean, P = np.zeros(len(V)), prior_cov(model)
    steps = []
    for H, z in zip(observations, readings.T, strict=True):
        predicted, P_predicted = V @ mean, V @ P @ V.T + Q
        K = P_predicted @ H.T @ np.linalg.inv(H @ P_predicted @ H.T + noise_cov)
        mean = predicted + K @ (z - H @ predicted)
        keep = np.eye(len(V)) - K @ H
        P = keep @ P_predicted @ keep.T + K @ noise_cov @ K.T
        steps.append((predicted, P_predicted, mean, P))
    smoothed = [mean]
    for n in reversed(range(len(steps) - 1)):
        J = steps[n][3] @ V.T @ np.linalg.inv(steps[n + 1][1])
        smoothed.append(steps[n][2] + J @ (smoothed[-1] - steps[n + 1][0]))
    return np.array([step[2] for step in steps]).T, np.array(smoothed[::-1]).T


def dense_posterior(model, noise_cov, readings):
    channels, length = readings.shape
    lags = [np.linalg.matrix_power(model.transition, k) @ prior_cov(model) for k in range(length)]
    prior = np.block(
        [[lags[i - j] if i >= j else lags[j - i].T for j in range(length)] for i in range(length)]
    )
    flat = readings.T.ravel()
    seen = np.isfinite(flat)
    total = (prior + np.kron(np.eye(length), noise_cov))[np.ix_(seen, seen)]
    gain = np.linalg.solve(total, prior[seen]).T
    variance = np.diag(prior - gain @ prior[seen])
    return (gain @ flat[seen]).reshape(length, channels).T, variance.reshape(length, channels).T


def assert_close(actual, expected):
    assert np.abs(actual - expected).max() <= 1e-8 * np.abs(expected).max()


@pytest.mark.parametrize("rms_s", [1e-15, 1e-9])
@pytest.mark.parametrize(("channels", "length"), [(1, 1), (1, 3001), (3, 50), (8, 2503), (33, 90)])
def test_equals_algorithm_1(channels, length, rms_s):
    model, noise, readings = random_case(channels, channels, length, rms_s, radius=0.999)
    filtered, smoothed = algorithm_1(model, [np.eye(channels)] * length, readings, noise)
    assert_close(smooth(readings, model, noise), smoothed)
    direct = DirectModel(model.transition, model.innovation_cov_s2, noise)
    assert_close(filter_states(direct, readings), filtered)


def test_mixing_the_pilot_down_equals_the_papers_rotating_observation():
    model, _, _ = random_case(0, 2, 1, rms_s=0.01)
    rng = np.random.default_rng(1)
    omega, amplitude, noise_power = 1.9, 0.2, 1e-4
    slope = 1j * omega * amplitude * np.exp(1j * omega * np.arange(400))
    z = 0.01 * (rng.standard_normal((2, 400)) + 1j * rng.standard_normal((2, 400)))
    observations = [np.kron([[each.real], [each.imag]], np.eye(2)) for each in slope]
    _, expected = algorithm_1(
        model, observations, np.vstack([z.real, z.imag]), noise_power / 2 * np.eye(4)
    )
    density = noise_power / (2 * amplitude**2 * omega**2)
    assert_close(smooth((z / slope).real, model, [density, density]), expected)


@pytest.mark.parametrize("seed", range(16))
def test_equals_the_dense_posterior_with_gaps_and_singular_innovations(seed):
    channels = 1 + seed % 4
    rms_s = (1e-15, 1e-9)[seed % 2]
    model, noise, readings = random_case(seed, channels, 150, rms_s, rank=1 + seed % 3)
    rng = np.random.default_rng(seed)
    for start in rng.integers(-5, 150, seed // 2):
        readings[rng.random(channels) < 0.6, max(start, 0) : start + rng.integers(5, 30)] = np.nan
    mean, variance = smooth(readings, model, noise, return_variance=True)
    expected_mean, expected_variance = dense_posterior(model, noise, readings)
    assert_close(mean, expected_mean)
    assert_close(variance, expected_variance)


@pytest.mark.parametrize("rms_s", [1e-15, 1e-9])
def test_equals_statsmodels_on_a_long_record_with_gaps(rms_s):
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    model, noise, readings = random_case(5, 4, 9001, radius=0.9)
    readings[1, 3000:3400] = readings[:, 7000:7003] = np.nan
    peer = KalmanSmoother(
        4, 4, design=np.eye(4), obs_cov=noise, transition=model.transition,
        selection=np.eye(4), state_cov=model.innovation_cov_s2, tolerance=0,
    )  # fmt: skip
    peer.bind(np.ascontiguousarray(readings.T))
    peer.initialize_known(np.zeros(4), prior_cov(model))
    scaled = Var1Model(model.transition, model.innovation_cov_s2 * rms_s**2)
    ours = smooth(readings * rms_s, scaled, noise * rms_s**2)
    assert_close(ours / rms_s, peer.smooth().smoothed_state)


def test_exact_readings_come_back():
    model, _, readings = random_case(2, 3, 200, 1e-12)
    assert_close(smooth(readings, model, np.zeros((3, 3))), readings)


@pytest.mark.parametrize(
    ("shape", "noise", "message"),
    [
        ((2, 9), 1.0, "noise_cov_s2 is a single number"),
        ((9, 2), np.eye(2), "measured_s has shape"),
        ((2, 9), [[1, 2], [2, 1]], "positive semi-definite"),
    ],
)
def test_names_the_bad_argument(shape, noise, message):
    with pytest.raises(InputError, match=message):
        smooth(np.zeros(shape), Var1Model(0.5 * np.eye(2), np.eye(2)), noise)
