import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose

from adcjitter import InputError, Var1Model


def random_model(seed, rms_s=1.0):
    generator = np.random.default_rng(seed)
    size = 1 + seed % 5
    transition, root = generator.standard_normal((2, size, size))
    transition *= 0.9 / np.abs(np.linalg.eigvals(transition)).max()
    return Var1Model(transition, rms_s**2 * root @ root.T)


@pytest.mark.parametrize("rms_s", [1e-15, 1e-9])
@pytest.mark.parametrize("seed", range(5))
def test_covariance_solves_the_lyapunov_equation(seed, rms_s):
    unit = random_model(seed)
    expected = scipy.linalg.solve_discrete_lyapunov(unit.transition, unit.innovation_cov_s2)
    model = random_model(seed, rms_s)
    assert_allclose(model.covariance_s2 / rms_s**2, expected, rtol=1e-9)
    assert_allclose(model.rms_s / rms_s, np.sqrt(np.diag(expected)), rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_spectral_density_transforms_to_the_covariances(seed):
    model = random_model(seed, 1e-12)
    density = model.spectral_density(2 * np.pi * np.fft.fftfreq(1024))
    lags = 2 * np.pi * np.fft.ifft(density, axis=0)
    assert_allclose(lags[0], model.covariance_s2, rtol=1e-8)
    assert_allclose(lags[1], model.transition @ model.covariance_s2, rtol=1e-8)


def test_one_channel_has_the_spectrum_of_a_one_pole_filter():
    omega, response = scipy.signal.freqz(1, [1, -0.97], 64)
    density = Var1Model([[0.97]], [[3e-24]]).spectral_density(omega)[:, 0, 0]
    assert_allclose(density, 3e-24 * np.abs(response) ** 2 / (2 * np.pi))


@pytest.mark.parametrize("seed", range(5))
def test_from_poles_keeps_poles_and_covariance(seed):
    cov = random_model(seed, 1e-12).covariance_s2
    poles = np.linspace(0.5, 0.999, len(cov))
    model = Var1Model.from_poles(cov, poles, seed)
    assert_allclose(np.sort(np.linalg.eigvals(model.transition)), poles, rtol=1e-8)
    assert_allclose(model.covariance_s2, cov, rtol=1e-7)
    root = np.linalg.cholesky(cov)
    rotated = np.linalg.solve(root, model.transition @ root)
    assert_allclose(rotated, rotated.T, atol=1e-9)


def test_from_poles_takes_one_jitter_shared_by_all_channels():
    cov = np.full((3, 3), 1e-24)
    model = Var1Model.from_poles(cov, [0.99, 0.9, 0.8])
    assert_allclose(model.covariance_s2, cov)
    assert_allclose(model.transition @ np.ones(3), 0.99)


@pytest.mark.parametrize("seed", range(5))
def test_yule_walker_recovers_the_model(seed):
    model = random_model(seed, 1e-13)
    found = Var1Model.from_covariances(model.covariance_s2, model.transition @ model.covariance_s2)
    assert_allclose(found.transition, model.transition, rtol=1e-7)
    assert_allclose(found.innovation_cov_s2, model.innovation_cov_s2, rtol=1e-7)


@pytest.mark.parametrize("ways", [2, 4, 7])
def test_interleaved_model_is_one_clock_cut_into_frames(ways):
    pole, index = 0.95, np.arange(ways)
    model = Var1Model.interleaved(pole, (1 - pole**2) * np.eye(ways))
    apart = index[:, None] - index
    assert_allclose(model.covariance_s2, pole ** np.abs(apart))
    assert_allclose(model.transition @ model.covariance_s2, pole ** (ways + apart))


def test_selected_channels_keep_their_covariances():
    model, rows = random_model(4), np.ix_([3, 1], [3, 1])
    part = model.select([3, 1])
    assert_allclose(part.covariance_s2, model.covariance_s2[rows])
    assert_allclose(
        part.transition @ part.covariance_s2, (model.transition @ model.covariance_s2)[rows]
    )


@pytest.mark.parametrize(
    ("transition", "cov", "cause"),
    [
        ([[1.0]], [[1e-24]], "unstable"),
        ([[0.9, 0.9], [0.9, 0.9]], np.eye(2), "spectral radius 1.8"),
        ([[0.5, 0.1]], [[1e-24]], "transition"),
        ([[np.nan]], [[1e-24]], "transition"),
        (0.5 * np.eye(2), 1e-24, "innovation_cov_s2"),
        (0.5 * np.eye(2), [[1e-30, 2e-30], [2e-30, 1e-30]], "innovation_cov_s2"),
        (0.5 * np.eye(2), [[1e-30, 5e-31], [0, 1e-30]], "innovation_cov_s2"),
    ],
)
def test_bad_models_are_refused(transition, cov, cause):
    with pytest.raises(InputError, match=cause):
        Var1Model(transition, cov)


def test_covariances_that_no_process_has_are_refused():
    with pytest.raises(InputError, match="lag1_s2"):
        Var1Model.from_covariances([[1e-24]], [[2e-24]])
