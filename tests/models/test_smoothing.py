import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcjitter import InputError, Var1Model, smooth

MODEL = Var1Model([[0.9, 0.05], [-0.1, 0.8]], [[1, 0.6], [0.6, 2]])


def dense_posterior(readings, noise):
    """Condition the joint Gaussian of all samples on those that were read."""
    length = readings.shape[1]
    lags = [
        np.linalg.matrix_power(MODEL.transition, k) @ MODEL.covariance_s2 for k in range(length)
    ]
    prior = np.block(
        [[lags[i - j] if i >= j else lags[j - i].T for j in range(length)] for i in range(length)]
    )
    flat = readings.T.ravel()
    seen = np.isfinite(flat)
    total = (prior + np.kron(np.eye(length), noise))[np.ix_(seen, seen)]
    gain = np.linalg.solve(total, prior[seen]).T
    parts = gain @ flat[seen], np.diag(prior - gain @ prior[seen])
    return [part.reshape(length, -1).T for part in parts]


@pytest.mark.parametrize("unit_s", [1e-15, 1e-9])
def test_estimate_and_variance_are_the_gaussian_posterior_across_a_gap(unit_s):
    readings = np.random.default_rng(0).normal(0, 3, (2, 60))
    readings[0, 20:30] = np.nan
    mean, variance = dense_posterior(readings, np.diag([4.0, 1.0]))
    model = Var1Model(MODEL.transition, MODEL.innovation_cov_s2 * unit_s**2)
    found = smooth(readings * unit_s, model, [4 * unit_s**2, unit_s**2], return_variance=True)
    assert_allclose(found[0] / unit_s, mean, atol=1e-8)
    assert_allclose(found[1] / unit_s**2, variance, rtol=1e-8)


def test_exact_readings_are_returned():
    readings = np.random.default_rng(1).standard_normal((2, 50))
    assert_allclose(smooth(readings, MODEL, np.zeros((2, 2))), readings, atol=1e-8)


@pytest.mark.parametrize(
    ("readings", "model", "noise", "cause"),
    [
        (np.zeros((50, 2)), MODEL, np.eye(2), r"needs \(2, samples\)"),
        (np.zeros((2, 0)), MODEL, np.eye(2), "shape"),
        (np.zeros((2, 50), complex), MODEL, np.eye(2), "real numbers"),
        (np.zeros((2, 50)), MODEL, 1.0, "noise_cov_s2"),
        (np.zeros((2, 50)), MODEL, [1, -1], "noise_cov_s2"),
        (np.zeros((2, 50)), np.eye(2), np.eye(2), "Var1Model"),
    ],
)
def test_bad_arguments_are_refused(readings, model, noise, cause):
    with pytest.raises(InputError, match=cause):
        smooth(readings, model, noise)
