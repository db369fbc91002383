"""``center_frequency_hz`` is another name for ``centre_frequency_hz``."""

from dataclasses import replace

import numpy as np
import pytest

import adcjitter


def test_a_capture_takes_either_spelling():
    capture = adcjitter.Capture(np.ones(8, complex), center_frequency_hz="1 GHz")
    assert capture.centre_frequency_hz == 1e9
    assert replace(capture, centre_frequency_hz=2e9).centre_frequency_hz == 2e9
    with pytest.raises(adcjitter.InputError, match="differ; give one of them"):
        adcjitter.Capture(np.ones(8), centre_frequency_hz=1e9, center_frequency_hz=2e9)


def test_load_and_make_report_take_either_spelling(tmp_path):
    design = {"channels": 1, "samples": 4096, "payload.symbol_samples": 1024}
    design |= {"centre_frequency_hz": "1GHz", "clock.jitter_rms": "0.1%"}
    made = adcjitter.simulate(adcjitter.Design(design))
    capture = adcjitter.Capture(made.samples, sample_rate_hz=made.sample_rate_hz)
    adcjitter.save(path := tmp_path / "a.h5", capture)
    assert adcjitter.load(path, center_frequency_hz=1e9).centre_frequency_hz == 1e9
    for subject in (path, capture):
        expected = adcjitter.make_report(subject, centre_frequency_hz=1e9).document
        assert adcjitter.make_report(subject, center_frequency_hz=1e9).document == expected
    assert adcjitter.make_report(capture).document != expected
