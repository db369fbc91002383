import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import adcjitter
from adcjitter.synth.saving import simulate_file

CAPTURES = Path(__file__).resolve().parents[2] / "captures"
SMALL = ("--channels", 2, "--samples", "2^10", "--set", "payload.symbol_samples=256")


def test_options_give_the_librarys_capture(run, tmp_path):
    options = ("--real", "--bits", 14, "--jitter", "20ps", "--snr", 50, "--pilot", "70MHz,65MHz")
    options += ("--nyquist-zone", 2, "--interleave", 2, "--pilot-power", "10%", "--seed", 4)
    printed = run.json("simulate", "-o", tmp_path / "a.h5", *SMALL, *options)
    assert (printed["channels"], printed["samples"], printed["is_complex"]) == (2, 1024, False)
    values = {"channels": 2, "samples": 1024, "payload.symbol_samples": 256, "real": True}
    values |= {"bits": 14, "clock.jitter_rms": 20e-12, "noise.snr_db": 50, "nyquist_zone": 2}
    values |= {"interleave": 2, "pilot.frequency": [70e6, 65e6], "pilot.power": 0.1}
    expected = adcjitter.simulate(adcjitter.Design(values), seed=4)
    with h5py.File(tmp_path / "a.h5") as file:
        assert_array_equal(file["samples"], expected.samples)
        assert_allclose(file["truth/jitter_s"], expected.truth.jitter_s)
        assert_allclose(file["truth/payload"], expected.truth.payload)
        assert_array_equal(file.attrs["pilot_hz"], [70e6, 65e6])
        assert (file.attrs["interleave"], file.attrs["format_version"]) == (2, 1)
        assert "model" not in file


def test_the_true_model_is_stored_on_request(run, tmp_path):
    command = ("simulate", "-o", tmp_path / "a.h5", *SMALL, "--store-model")
    assert "--store-model" in run.error(*command, "--set", "clock.white_rms=1%")
    run(*command)
    capture = adcjitter.load(tmp_path / "a.h5")
    assert_allclose(capture.model.rms_s, 500e-12)
    assert_allclose(capture.noise_power, 1e-6)


def test_the_shipped_demo_is_what_its_design_gives():
    made = adcjitter.simulate(adcjitter.load_design(CAPTURES / "demo.toml"))
    assert np.abs(made.samples - adcjitter.load(CAPTURES / "demo.h5").samples).max() < 1.5


def test_neither_an_earlier_output_nor_the_design_is_lost(run, tmp_path):
    table, design = tmp_path / "clock.csv", tmp_path / "design.toml"
    table.write_text("1e3,-90\n1e6,-120\n")
    design.write_text("clock.phase_noise = 'clock.csv'\nclock.carrier_hz = 1e8\n")
    assert "input" in run.error("simulate", design, "-o", table, "--force", *SMALL)
    assert table.read_text() == "1e3,-90\n1e6,-120\n"
    (tmp_path / "a.h5").write_text("earlier")
    assert "--force" in run.error("simulate", "-o", tmp_path / "a.h5", *SMALL)
    wild = ("--set", "clock.sigma=1", "--force")
    assert "strays" in run.error("simulate", "-o", tmp_path / "a.h5", *SMALL, *wild)
    assert (tmp_path / "a.h5").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [(("--seed", -1), "seed"), (("--set", "bits"), "no '='"), (("absent.toml",), "absent.toml")],
)
def test_bad_usage_writes_nothing(run, tmp_path, options, cause):
    assert cause in run.error("simulate", "-o", tmp_path / "a.h5", *options)
    assert not list(tmp_path.iterdir())


def test_memory_does_not_grow_with_the_record(tmp_path):
    def peak(samples):
        design = adcjitter.Design({"samples": samples, "real": True, "pilot.power": 0})
        tracemalloc.start()
        try:
            simulate_file(design, tmp_path / "long.h5", force=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2**17) * 1.2 > peak(3 * 2**17)


def test_the_sent_waveform_is_the_clean_payload(run, tmp_path):
    command = ("simulate", "-o", tmp_path / "a.h5", *SMALL, "--set", "centre_frequency_hz=-1GHz")
    assert "capture's name" in run.error(*command, "--sent-output", tmp_path / "a.h5")
    command += ("--sent-output", tmp_path / "sent.h5")
    assert "no payload" in run.error(*command, "--pilot-power", "100%")
    assert not list(tmp_path.iterdir())
    run(*command, "--set", "reference_channel=1", "--set", "also_pilot_hz=1.01GHz")
    capture, sent = (adcjitter.load(tmp_path / name) for name in ("a.h5", "sent.h5"))
    assert_array_equal(sent.samples, capture.truth.payload)
    assert (sent.sample_rate_hz, sent.pilot_hz, sent.truth) == (100e6, None, None)
    assert (capture.centre_frequency_hz, capture.pilot_hz) == (-1e9, 970e6)
    assert (capture.reference_channel, capture.also_pilot_hz) == ((1,), (1.01e9,))
    (tmp_path / "a.h5").unlink()
    assert "sent.h5 exists" in run.error(*command)
    assert [path.name for path in tmp_path.iterdir()] == ["sent.h5"]


def test_examples_are_the_files_of_captures_and_replace_nothing(run, tmp_path):
    def contents(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    (tmp_path / "target.toml").write_text("mine")
    assert "--force" in run.error("examples", tmp_path)
    assert contents(tmp_path) == {"target.toml": b"mine"}
    assert "is a file" in run.error("examples", tmp_path / "target.toml")
    run("examples", tmp_path, "--force")
    assert contents(tmp_path) == contents(CAPTURES)
    assert run.json("examples", tmp_path / "new/er")["files"] == sorted(contents(CAPTURES))
