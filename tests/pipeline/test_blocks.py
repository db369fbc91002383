"""Long captures: seams, drift, live streams and memory."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import adcjitter
from tests.scenes import RATE, REAL, make_scene


@pytest.fixture(scope="module")
def scene():
    return make_scene(0.03, 70, channels=2, length=3 * 32768)


@pytest.mark.parametrize("method", ["auto", "rts", "siso", "kalman"])
def test_seams_cost_little(scene, method):
    one, three = (
        adcjitter.dejitter(scene.capture(), method, block_samples=size).samples
        for size in (2**17, 2**15)
    )
    assert scene.sinadr_db(three).mean() > scene.sinadr_db(one).mean() - 0.2
    seam = slice(2**15 - 256, 2**15 + 256)
    assert scene.sinadr_db(three, seam).mean() > scene.sinadr_db(one, seam).mean() - 0.5


def test_interleaving_keeps_its_phase_across_blocks():
    scene = make_scene(0.01, 65, channels=1, length=50001, interleave=3, **REAL)
    result = adcjitter.dejitter(scene.capture(), block_samples=16384)
    assert scene.sinadr_db(result.samples) > 63


@pytest.mark.parametrize("method", ["rts", "auto"])
def test_threads_do_not_change_the_result(scene, method):
    one, two = (
        adcjitter.dejitter(scene.capture(), method, block_samples=2**15, threads=count)
        for count in (1, 2)
    )
    np.testing.assert_array_equal(one.samples, two.samples)


def test_the_pilot_and_the_jitter_may_drift():
    length = 2**18
    time = np.linspace(-1, 1, length)
    growing = make_scene(0.01, channels=1, length=length).jitter * (1.5 + time)
    scene = make_scene(
        0, 65, channels=1, length=length, extra_jitter=growing, generator_jitter=40 * time**2
    )
    result = adcjitter.dejitter(scene.capture(), block_samples=2**15)
    assert scene.sinadr_db(result.samples) > scene.sinadr_db() + 8
    assert "drifts slowly" in " ".join(result.summary["warnings"])


def test_a_live_stream_is_corrected_as_it_arrives(scene):
    taken = []

    def chunks():
        for start in range(0, scene.samples.shape[1], 5000):
            taken.append(start + 5000)
            yield scene.samples[:, start : start + 5000]

    stream, blocks = adcjitter.dejitter_blocks(chunks(), RATE, block_samples=2**15), []
    for block in stream:
        assert block.start == sum(each.shape[1] for each in blocks)
        blocks.append(block.samples)
        assert taken[-1] <= block.start + block.samples.shape[1] + 2048 + 5000
    output = np.hstack(blocks)
    assert stream.summary["samples"] == output.shape[1] == scene.samples.shape[1]
    assert scene.sinadr_db(output).mean() > scene.sinadr_db().mean() + 15


@pytest.mark.parametrize(
    ("chunks", "message"),
    [([], "no samples"), ([np.ones((2, 9)), np.ones((3, 9))], "first had 2 channels")],
)
def test_a_bad_stream_is_named(chunks, message):
    with pytest.raises(adcjitter.InputError, match=message):
        adcjitter.dejitter_blocks(chunks, RATE)


def test_memory_does_not_grow_with_the_file(run, tmp_path):
    peaks = []
    for samples in (2**16, 2**16, 2**19):  # The first run also loads the kernels.
        run("simulate", "-o", tmp_path / "a.h5", "--channels", 1, "--samples", samples, "--force")
        options = "--method", "rts", "--block-samples", 2**14, "--threads", 1, "--force"
        tracemalloc.start()
        run("process", tmp_path / "a.h5", "-o", tmp_path / "b.h5", *options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_scores_do_not_depend_on_a_unit_too_large_for_single_precision():
    unit = 1e40
    plain = adcjitter.simulate(adcjitter.Design({"channels": 2, "samples": 8192}))
    truth = replace(plain.truth, payload=plain.truth.payload * unit)
    scaled = replace(plain, samples=plain.samples * unit, truth=truth)
    expected, found = (adcjitter.dejitter(each).summary for each in (plain, scaled))
    assert found["sinadr_after_db"] == pytest.approx(expected["sinadr_after_db"], abs=0.05)
