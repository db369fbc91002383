"""Arrays that time themselves, from the sources that their channels share."""

import numpy as np
import pytest

import adcjitter
from tests.arrays import ARRAYS, RATE, illuminate


@pytest.mark.parametrize(
    ("name", "least_db"), [("one jammer", 25.5), ("down-converted", 25.5), ("four antennas", 22)]
)
def test_a_weak_source_comes_back_from_behind_a_jammer(name, least_db):
    scene = illuminate(**ARRAYS[name])
    result = adcjitter.dejitter(scene.capture())
    assert scene.sinr_db() < 6
    assert scene.sinr_db(result.samples) > least_db
    assert result.summary["null_depth_after_db"] > result.summary["null_depth_before_db"] + 15


def test_an_array_without_jitter_is_no_worse():
    scene = illuminate(jitter=0.0)
    assert scene.sinr_db(adcjitter.dejitter(scene.capture()).samples) > scene.sinr_db() - 0.2


def test_plain_samples_keep_the_phases_between_their_channels():
    scene = illuminate(channels=4)
    samples = adcjitter.dejitter(scene.samples, sample_rate_hz=RATE).samples
    before, after = (each @ each[0].conj() for each in (scene.samples, samples))
    assert np.abs(np.angle(after / before)).max() < 5e-3
