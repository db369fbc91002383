"""The compiled FFT and the loops over bands, against SciPy and plain NumPy."""

import numpy as np
import pytest
import scipy.fft

from adcjitter.dsp import fourier
from adcjitter.dsp.bands import Bands
from adcjitter.dsp.fourier_kernels import transform
from adcjitter.dsp.grid import Grid, Sampling
from adcjitter.jit.compiled import sources_digest

# Every radix, then sizes that the kernel leaves to SciPy.
SIZES = (
    512,
    1024,
    1728,
    4096,
    46080,
    8192,
    12800,
    14400,
    34560,
    69120,
    80000,
    2**18,
    64 * 7 * 16,
    8200,
    4097,
    64,
)


def noise(shape, dtype):
    values = np.random.default_rng(shape).standard_normal((*shape, 2)) @ [1, 1j]
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", ["fft", "ifft", "rfft", "irfft"])
def test_transforms_agree_with_scipy_in_double_precision(name, size):
    length = size // 2 + 1 if name == "irfft" else size
    rows = noise((3, length), np.float32 if name == "rfft" else np.complex64)
    given, expected = rows.copy(), getattr(scipy.fft, name)(rows * np.float64(1))
    found = getattr(fourier, name)(rows)
    assert found.shape == expected.shape and found.real.dtype == np.float32
    assert np.abs(found - expected).max() < 1.5e-6 * expected.std()
    assert np.array_equal(rows, given)


@pytest.mark.parametrize("is_complex", [True, False])
def test_the_kernel_takes_every_grid_in_double_precision_too(is_complex):
    for size in sorted({Grid(length, Sampling(True)).size for length in range(1, 20000, 50)}):
        rows = noise((1, size), complex if is_complex else float)
        expected = (scipy.fft.fft if is_complex else scipy.fft.rfft)(rows)
        plan, found, back = fourier.plan_for(size, rows.dtype), 0 * expected, 0 * rows
        transform(rows.view(complex), found, 0, plan)
        transform(found, back.view(complex), 1, plan)
        assert np.abs(found - expected).max() < 1e-14 * expected.std()
        assert np.abs(back - rows).max() < 1e-14


def test_a_change_to_any_kernel_or_its_constants_renews_the_cache(tmp_path):
    digests = []
    for name in ("", "report.py", "dsp/fourier_kernels.py", "jit/alignment.py"):
        package = tmp_path / str(len(digests))
        for folder in ("dsp", "jit"):
            (package / folder).mkdir(parents=True)
        for each in ("report.py", "dsp/fourier_kernels.py", "jit/alignment.py"):
            (package / each).write_text(f"{each}: {each == name}")
        digests.append(sources_digest(package))
    assert digests[0] == digests[1] and len(set(digests)) == 3


def test_a_row_may_be_strided_or_overwritten():
    wide = noise((2, 2 * 8192), np.complex64)
    expected = scipy.fft.fft(wide[:, ::2])
    for rows in (wide[:, ::2], wide[:, ::2].copy()):
        np.testing.assert_allclose(fourier.fft(rows, overwrite=True), expected, atol=2e-4)


@pytest.mark.parametrize("rows", [1, 2, 3, 5, 8, 17])
def test_each_band_gets_its_own_matrix_gain_and_covariance(rows):
    bands, spectrum = Bands(2048, 4), noise((rows, 1025), complex)
    matrices = noise((len(bands), rows, rows), float)
    parts = np.split(spectrum, bands.edges[1:-1], axis=1)
    mixed = np.hstack([matrix @ part for matrix, part in zip(matrices, parts, strict=True)])
    covariance = np.array([(part @ part.conj().T).real / part.shape[1] for part in parts])
    gain = matrices[:, 0].T
    np.testing.assert_allclose(bands.apply(matrices, spectrum), mixed)
    np.testing.assert_allclose(bands.covariance(spectrum), covariance)
    np.testing.assert_allclose(bands.cross(spectrum, spectrum).T, covariance.diagonal(0, 1, 2))
    np.testing.assert_allclose(bands.scale(gain, spectrum), spectrum * gain.repeat(bands.counts, 1))
