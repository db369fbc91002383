import tracemalloc

import numpy as np
import pytest
import scipy.signal

from adcjitter.pipeline.job import Settings
from adcjitter.report.measure.jitter_digest import JitterDigester
from adcjitter.report.report import make_report


def digest(values, cuts=()):
    digester = JitterDigester(*values.shape)
    for block in np.split(values, cuts, axis=1):
        digester.add(block)
    return digester.digest()


@pytest.mark.parametrize("length", [64, 999, 4096, 70001])
def test_the_digest_does_not_depend_on_the_blocks(length):
    rng = np.random.default_rng(length)
    values = rng.standard_normal((3, 3)) @ rng.standard_normal((3, length))
    whole, cut = digest(values), digest(values, np.unique(rng.integers(1, length, 9)))
    for name in ("low_s", "high_s", "detail_s", "density_s2"):
        np.testing.assert_allclose(getattr(cut, name), getattr(whole, name), rtol=1e-9)
    np.testing.assert_allclose(cut.correlation, np.corrcoef(values), atol=1e-12)
    np.testing.assert_array_equal(cut.high_s.max(axis=1), values.max(axis=1))


def test_the_density_is_the_closed_form_of_a_first_order_process():
    white = np.random.default_rng(0).standard_normal((8, 2**17))
    found = digest(scipy.signal.lfilter([1], [1, -0.99], white))
    ratio = found.density_s2 * np.abs(1 - 0.99 * np.exp(-2j * np.pi * found.offset)) ** 2
    assert (np.diff(found.offset) > 0).all()
    for part in np.array_split(ratio.mean(axis=0), 7):
        assert part.mean() == pytest.approx(1, abs=0.1)


def test_slow_jitter_does_not_leak_to_high_offsets():
    found = digest(np.sin(2 * np.pi * 1e-3 * np.arange(2**14))[None])
    assert found.density_s2[0, found.offset > 0.015].max() < 1e-10 * found.density_s2.max()


def test_memory_does_not_grow_with_the_file(run, tmp_path, monkeypatch):
    monkeypatch.setattr("adcjitter.metrics.tone._LONGEST_RECORD", 2**14)
    monkeypatch.setattr("adcjitter.report.measure.gathering._BLOCK_VALUES", 2**14)
    monkeypatch.setattr(
        "adcjitter.report.report.Settings",
        lambda **given: Settings(block_samples=2**14, threads=1, **given),
    )

    def peaks(length):
        raw, result = tmp_path / f"{length}.bin", tmp_path / f"{length}.h5"
        wave = 1000 * np.sin(2 * np.pi * 0.1371319 * np.arange(length))
        np.rint(wave + np.random.default_rng(0).standard_normal(length)).astype("<i2").tofile(raw)
        reader = ["--dtype", "int16", "--sample-rate", "1GHz"]
        run("process", raw, "-o", result, "--keep-pilot", *reader)
        for path, options in ((raw, {"dtype": "int16", "sample_rate_hz": 1e9}), (result, {})):
            tracemalloc.start()
            try:
                sinad_db = make_report(path, **options).document["sinad_db"]
                yield tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()
            assert sinad_db == pytest.approx([10 * np.log10(5e5 / (1 + 1 / 12))], abs=0.1)

    list(peaks(2**16))  # Loads the kernels and their tables.
    # Keeping as little as two bytes a sample would show.
    growth = np.subtract(list(peaks(2**18)), list(peaks(2**17)))
    assert (growth < 2**18).all()
