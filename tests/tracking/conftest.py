import numpy as np
import pytest

from adcjitter import tracking


@pytest.fixture
def target():
    return tracking.polynomial_model(
        interval_s=0.5,
        jitter_std_s=0.15,
        process_std=5,
        noise_std=15,
        initial_state=[0, 300],
        initial_cov=100 * np.eye(2),
    )


@pytest.fixture
def random_model():
    """Makes a stable discrete model with 3 states, 2 readings and an input."""

    def make(seed, **changes):
        generator = np.random.default_rng(seed)

        def cov(size):
            root = generator.standard_normal((size, size))
            return root @ root.T / size + np.eye(size) / 2

        fields = {
            "interval_s": 0.1,
            "transition": 0.6 * np.eye(3) + generator.uniform(-0.12, 0.12, (3, 3)),
            "input_matrix": generator.standard_normal((3, 1)),
            "observation": generator.standard_normal((2, 3)),
            "process_cov": cov(3),
            "noise_cov": cov(2),
            "initial_state": generator.standard_normal(3),
            "initial_cov": cov(3),
        }
        return tracking.LinearModel(**fields | changes)

    return make
