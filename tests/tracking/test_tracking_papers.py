"""What docs/paper-figures.md says of the papers' claims, on fewer runs."""

import numpy as np
import pytest

from scripts import paper_decorrelation, paper_jkf, paper_particle


def test_jkf_has_at_most_a_third_of_the_kalman_filters_error():
    kalman, jkf = paper_jkf.rmse(paper_jkf.target(0.3), runs=3)
    assert jkf <= kalman / 3
    assert jkf < 15  # The readings' own noise.


def test_jkf_halves_the_error_on_the_oscillation():
    kalman, jkf = paper_jkf.rmse(paper_jkf.oscillation(0.25), runs=2)
    assert jkf < kalman / 2


@pytest.mark.parametrize(("innovation_s", "helps"), [(0.1, True), (0.01, False)])
def test_decorrelation_helps_only_with_large_jitter(innovation_s, helps):
    model = paper_decorrelation.aircraft(0.8, innovation_s)
    kalman, decorrelate, augmented = paper_decorrelation.rmse(model, runs=10)[:, 0]
    assert decorrelate < 0.95 * kalman if helps else decorrelate > 1.3 * kalman
    assert augmented < 1.02 * min(kalman, decorrelate)


def test_particles_beat_only_a_kalman_filter_that_ignores_its_readings():
    deaf = paper_particle.rmse_ma(paper_particle.schedules, 1e-3, 1e-9, 10, runs=1)
    assert 2 < deaf["α=8"] / deaf["PF 1000"] < 10
    assert deaf["PF 1000"] < deaf["aperiodic"]
    trusting = paper_particle.rmse_ma(paper_particle.schedules, 1e-3, 1e-2, 10, runs=1)
    assert trusting["α=8"] == pytest.approx(4.03, rel=0.1)
    assert trusting["α=8"] < trusting["PF 1000"] < trusting["PF 10"]


def test_a_mismatched_step_distribution_costs_little():
    errors = paper_particle.rmse_ma(paper_particle.mismatch, 1e-3, 1e-9, 400, runs=1)
    np.testing.assert_allclose(list(errors.values()), errors["Gaussian"], rtol=0.1)


def test_with_a_held_drive_both_jitter_filters_win():
    errors = paper_particle.rmse_ma(paper_particle.held_drive, 1e-3, 1e-9, 10, runs=1)
    assert errors["timed"] < 0.1
    assert max(errors["jkf"], errors["particle"]) < errors["kalman"] / 8
