from math import exp, factorial

import h5py
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import block_diag, expm

from adcjitter import load
from adcjitter.clocks import (
    ClockModel,
    ClockSimulator,
    GaussMarkov,
    process_cov,
    simulate_clocks,
    transition,
)
from adcjitter.errors import InputError

CLOCKS = [ClockModel(1e-11, 1e-14, 1e-18), ClockModel(3e-12, 5e-14, 2e-17)]
LINKS = [GaussMarkov(3e-10, 300), GaussMarkov(1e-10, 5000)]
CORRELATION = np.corrcoef(np.random.default_rng(0).standard_normal((8, 12)))


def response(t):
    """Each state, t after an impulse of each driving noise: equations (8), (17) and (26)."""
    chain = np.array([[1, t, t**2 / factorial(2)], [0, 1, t], [0, 0, 1]])
    decays = [
        link.rms_s * (2 / link.time_constant_s) ** 0.5 * exp(-t / link.time_constant_s)
        for link in LINKS
    ]
    return block_diag(*(chain * clock.sigma for clock in CLOCKS), np.diag(decays))


@pytest.mark.parametrize("step", [1e-9, 1e-3, 60, 20_000])
def test_process_noise_is_the_integral_of_the_impulse_responses(step):
    nodes, weights = np.polynomial.legendre.leggauss(80)
    kernels = np.array([response(t) for t in (nodes + 1) * step / 2])
    integral = np.einsum("n,nai,ij,nbj->ab", weights * step / 2, kernels, CORRELATION, kernels)
    cov = process_cov(CLOCKS, step, links=LINKS, correlation=CORRELATION)
    np.testing.assert_allclose(cov, integral, rtol=1e-9)


def test_independent_clocks_follow_equation_22():
    cov = process_cov([ClockModel(2, 3, 5)] * 2, 7)
    one = [
        [4 * 7 + 9 * 7**3 / 3 + 25 * 7**5 / 20, 9 * 7**2 / 2 + 25 * 7**4 / 8, 25 * 7**3 / 6],
        [9 * 7**2 / 2 + 25 * 7**4 / 8, 9 * 7 + 25 * 7**3 / 3, 25 * 7**2 / 2],
        [25 * 7**3 / 6, 25 * 7**2 / 2, 25 * 7],
    ]
    np.testing.assert_allclose(cov, block_diag(one, one), rtol=1e-13)


def test_transition_is_the_matrix_exponential():
    dynamics = block_diag(np.eye(3, k=1), np.eye(3, k=1), -1 / 300, -1 / 5000)
    np.testing.assert_allclose(transition(CLOCKS, 45, links=LINKS), expm(45 * dynamics), rtol=1e-12)


def test_two_steps_make_one_long_step():
    def cov(step):
        return process_cov(CLOCKS, step, links=LINKS, correlation=CORRELATION)

    for first, second in 10 ** np.random.default_rng(1).uniform(-3, 4, (20, 2)):
        advance = transition(CLOCKS, second, links=LINKS)
        both = advance @ cov(first) @ advance.T + cov(second)
        np.testing.assert_allclose(both, cov(first + second), rtol=1e-9)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_hadamard_deviation_is_the_integral_of_the_triple_difference(order):
    tau = 7.0

    def squared(t):
        taps = zip([1, -3, 3, -1], t - tau * np.arange(4), strict=True)
        return sum(w * since**order / factorial(order) for w, since in taps if since > 0) ** 2

    variance = quad(squared, 0, 3 * tau, points=[tau, 2 * tau])[0]
    assert 6 * tau**2 * ClockModel(*np.eye(3)[order]).hadamard_dev(tau) ** 2 == pytest.approx(
        variance
    )


def test_simulated_links_are_stationary_and_correlated_at_uneven_steps():
    times = np.cumsum(np.random.default_rng(2).choice([1.0, 3.0], 20_000))
    links = [GaussMarkov(2e-9, 4)] * 2
    errors = simulate_clocks([], times, links=links, correlation=[[1, 0.6], [0.6, 1]])
    np.testing.assert_allclose(errors.std(axis=1), 2e-9, rtol=0.04)
    assert np.corrcoef(errors)[0, 1] == pytest.approx(0.6, abs=0.03)
    for step in (1, 3):
        at = np.flatnonzero(np.diff(times) == step)
        memory = np.corrcoef(errors[0, at], errors[0, at + 1])[0, 1]
        assert memory == pytest.approx(exp(-step / 4), abs=0.03)


@pytest.mark.parametrize("noise", ["sigma1", "sigma2", "sigma3", "white_phase_s"])
def test_both_simulators_give_the_triple_difference_variance(noise):
    model = ClockModel(**{noise: 1e-12})
    stepped = simulate_clocks([model], 3.0 * np.arange(8000))[0]
    for phase in (stepped, ClockSimulator(model, 3).draw(8000)):
        deviation = np.sqrt(np.mean(np.diff(phase, 3) ** 2) / 6) / 3
        np.testing.assert_allclose(deviation, model.hadamard_dev(3), rtol=0.04)


def test_blocks_do_not_change_a_simulated_record():
    whole = ClockSimulator(CLOCKS[0], 60, seed=3).draw(500)
    simulator = ClockSimulator(CLOCKS[0], 60, seed=3)
    pieces = np.concatenate([simulator.draw(count) for count in (1, 0, 299, 200)])
    np.testing.assert_allclose(pieces, whole, rtol=0, atol=1e-12 * np.abs(whole).max())


def test_a_clock_model_is_a_designs_jitter_source(run, tmp_path):

    design, output = tmp_path / "design.toml", tmp_path / "capture.h5"
    design.write_text("channels = 2\nsamples = 16384\n[clock]\nsigma = [1e-9, 0, 0]\n")
    run("simulate", design, "-o", output)
    with h5py.File(output) as file:
        steps = np.diff(file["truth/jitter_s"])
    np.testing.assert_allclose(steps.std(axis=1), 1e-9 / load(output).sample_rate_hz ** 0.5, 0.03)


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: ClockModel(sigma2=-1), "sigma2"),
        (lambda: ClockModel(np.nan), "sigma1"),
        (lambda: GaussMarkov(1e-9, 0), "time_constant_s"),
        (lambda: process_cov(CLOCKS, -1), "step_s"),
        (lambda: process_cov(CLOCKS, 1, correlation=0.5), "correlation"),
        (lambda: process_cov(CLOCKS, 1, correlation=np.eye(2)), "correlation"),
        (lambda: process_cov(CLOCKS, 1, correlation=2 * np.eye(6)), "correlation"),
        (lambda: process_cov(CLOCKS, 1, correlation=2 - np.eye(6)), "correlation"),
        (lambda: process_cov(CLOCKS[0], 1), "clocks"),
        (lambda: transition([1e-11], 1), "clocks"),
        (lambda: simulate_clocks(CLOCKS[0], [0, 1]), "clocks"),
        (lambda: simulate_clocks(CLOCKS, [0, 1], links=LINKS[0]), "links"),
        (lambda: simulate_clocks(CLOCKS, [[0, 1]]), "time_s"),
        (lambda: simulate_clocks(CLOCKS, [0, 2, 1]), "reading 3"),
    ],
)
def test_a_wrong_argument_is_named(call, field):
    with pytest.raises(InputError, match=field):
        call()
