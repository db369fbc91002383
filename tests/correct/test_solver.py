"""The joint estimate's linear algebra, against dense matrices and exact splits."""

import numpy as np
import pytest

from adcjitter.correct.estimate import jacobian, joint, kernels
from adcjitter.correct.estimate.solver_kernels import conjugate_gradients
from adcjitter.correct.sync.narrowband import narrowband
from adcjitter.dsp import fourier
from adcjitter.dsp.bands import Bands
from adcjitter.dsp.grid import Grid, Sampling
from tests.receivers import corrected, receive


def definite(rng, count, size):
    roots = rng.standard_normal((count, size, size)) / size
    return roots @ roots.mT + np.eye(size)


@pytest.mark.parametrize("size", [1, 2, 7, 33])
def test_small_matrices_are_inverted_whatever_their_scales(size):
    rng = np.random.default_rng(size)
    matrices, scale = definite(rng, 4, size), 10 ** rng.uniform(-9, 9, size)
    matrices[3, -1, -1] *= -1
    found = matrices * np.outer(scale, scale)
    assert kernels.invert(found).tolist() == [True, True, True, False]
    assert found * np.outer(scale, scale) == pytest.approx(np.linalg.inv(matrices))


@pytest.mark.parametrize("single", [True, False])
@pytest.mark.parametrize(("is_complex", "channels", "parts"), [(True, 2, 1), (False, 1, 2)])
def test_conjugate_gradients_solve_the_dense_normal_equations(single, is_complex, channels, parts):
    rng, grid = np.random.default_rng(0), Grid(100, Sampling(is_complex), single)
    rows, size, real, bands = channels * parts, grid.size, grid.real_type, Bands(grid.size, 4)
    slope = np.exp(2j * np.pi * rng.random((rows, size)))
    slope = slope.astype(grid.complex_type) if is_complex else slope.real.astype(real)
    weight = rng.uniform(0.5, 1, (channels, grid.cells)).astype(real)
    precision, left = definite(rng, len(bands), rows), 1e3 * rng.standard_normal((rows, size))

    change = np.eye(rows * size).reshape(-1, rows, size)
    forward, inverse = (np.fft.fft, np.fft.ifft) if is_complex else (np.fft.rfft, np.fft.irfft)
    spectra = forward((slope * change).reshape(-1, parts, channels, size).sum(axis=1))
    weighed = inverse(spectra * weight.repeat(grid.width, axis=1)[:, : spectra.shape[2]])
    by_bin = precision.repeat(bands.counts, axis=0)
    hessian = (slope.conj() * np.tile(weighed, (1, parts, 1))).real
    hessian += np.fft.irfft(np.einsum("fij,njf->nif", by_bin, np.fft.rfft(change)))
    expected = np.linalg.solve(hessian.reshape(len(change), -1), left.ravel())

    inverted = np.linalg.inv(precision + 0.6 * np.eye(rows))
    found = conjugate_gradients(
        (slope, weight, grid.cell_edges, fourier.plan_for(size, slope.dtype)),
        (2 * bands.edges, fourier.plan_for(size, np.dtype(real))),
        tuple(each.astype(real) for each in (precision, 0.7 * inverted, 0.3 * inverted)),
        rng.uniform(0.9, 1.1, (rows, size)).astype(real),
        left.astype(real),
        1e-12,
    )
    assert np.std(found.ravel() - expected) < 1e-4 * np.std(expected)


@pytest.mark.parametrize(
    ("scene", "saves_work"),
    [
        ({"snr_db": 80}, True),
        ({"real": True}, True),
        ({"snr_db": 125, "jitter": 0.002}, False),
        ({"snr_db": 50, "jitter": 0.2}, False),
        ({"snr_db": 100, "length": 2000}, False),
        ({"reference": (0,), "width": 0.8, "own": 0.001}, False),
    ],
)
def test_first_order_steps_end_where_exact_ones_do(scene, saves_work, monkeypatch):
    reception, exact = receive(**{"channels": 2, "length": 32768} | scene), []
    made_exact = joint._Refinement.made_exact
    monkeypatch.setattr(
        joint._Refinement, "made_exact", lambda *given: exact.append(1) or made_exact(*given)
    )
    quick, few = reception.sinadr_db(corrected(reception).samples), len(exact)
    monkeypatch.setattr(jacobian, "_NEGLIGIBLE", -1)
    assert quick == pytest.approx(reception.sinadr_db(corrected(reception).samples), abs=0.15)
    assert few < len(exact) - few or not saves_work


def test_the_steps_go_on_while_real_samples_gain():
    reception = receive(channels=2, length=32768, real=True, snr_db=90, seed=1)
    assert reception.sinadr_db(corrected(reception).samples).mean() > 80.5


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("hop", [4, 64])
def test_mixing_down_is_a_hann_window_around_every_hop(dtype, hop):
    values = np.random.default_rng(hop).standard_normal((2, 20 * hop + 3, 2)) @ [1, 1j]
    samples = (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)
    alias, window = np.array([0.31, -0.07]), np.hanning(2 * hop + 1) / hop
    mixed = samples * np.exp(-2j * np.pi * np.outer(alias, np.arange(samples.shape[1])))
    expected = [np.convolve(row, window, "same")[: 20 * hop : hop] for row in mixed]
    np.testing.assert_allclose(narrowband(samples, hop, alias)[:, :20], expected, atol=1e-6)
