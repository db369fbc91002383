import contextlib
import pickle
import random
import re
from pathlib import Path

import numpy as np
import pytest

from adcjitter import Design, InputError, load_design, simulate
from adcjitter.cli.design_options import typed_value
from adcjitter.study.request import load_request
from adcjitter.synth.design import starter_design
from adcjitter.synth.keys import KEYS
from adcjitter.synth.summary import design_summary

ROOT = Path(__file__).resolve().parents[2]
TINY = {"channels": 2, "samples": 300, "payload.symbol_samples": 128}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("chanels", "channels"),
        ("sample_rate", "sample_rate_hz"),
        ("snr_db", "noise.snr_db"),
        ("noise.snr", "noise.snr_db"),
        ("clock.jitter", "clock.jitter_rms"),
        ("pilot.frequency_hz", "pilot.frequency"),
        ("payload.center", "payload.centre"),
        ("PilotTones.Power", "pilot.power"),
        ("clock.bits", "bits"),
        ("aperture_jitter", "clock.aperture_jitter"),
        ("clock.aperture_jitter_rms", "clock.aperture_jitter"),
        ("center_frequency", "centre_frequency_hz"),
        ("noise.density", "noise.density_dbfs_hz"),
    ],
)
def test_an_unknown_key_suggests_the_right_one(typed, meant):
    with pytest.raises(InputError, match=re.escape(f"{typed!r}; did you mean {meant}?")):
        Design({typed: 1})


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"pilot": "30MHz"}, "is a table"),
        ({"channels": 65}, "1 to 64"),
        ({"channels": True}, "whole number"),
        ({"real": "yes"}, "true or false"),
        ({"clock.jitter_rms": 2.5}, "bare number is in seconds"),
        ({"clock.jitter_rms": "30MHz"}, "clock.jitter_rms"),
        ({"clock.correlation": -0.5}, "cannot be below -0.143"),
        ({"clock.poles": 1}, "never settles"),
        ({"clock.poles": 0.9, "clock.bandwidth": "1MHz"}, "alternatives"),
        ({"clock.transition": [[0.9]]}, "go together"),
        ({"clock.transition": [[0.9]], "clock.innovation_cov_s2": [[1e-24]]}, "channels is 8"),
        ({"noise.snr_db": [1, 2]}, "one per channel"),
        ({"pilot.frequency": 0.3}, "under one cycle"),
        ({"pilot.frequency": "70MHz"}, "Nyquist zone 1 holds"),
        ({"payload.centre": "45MHz"}, "Nyquist zone 1 holds"),
        ({"payload.modulation": "8PSK"}, "choose QPSK"),
        ({"reference_channel": 8}, "counted from 0"),
        ({"reference_channel": 0, "channels": 1}, "no channel for the payload"),
        ({"centre_frequency_hz": "1GHz", "real": True}, "gives I and Q"),
        ({"centre_frequency_hz": "1GHz", "nyquist_zone": 2}, "already names the zone"),
        ({"centre_frequency_hz": "1GHz", "interleave": 2}, "spurs.frequencies"),
        ({"centre_frequency_hz": "-1GHz", "pilot.frequency": "30MHz"}, "holds 950 MHz to 1.05 GHz"),
        ({"also_pilot_hz": "30MHz"}, "second pilot at 30 MHz"),
        ({"also_pilot_hz": [f"{n}MHz" for n in range(31, 47)]}, "at most 16"),
        ({"decimation.passband": "80%"}, "usable is '40%'"),
        ({"noise.snr_db": 50, "noise.density_dbfs_hz": -150}, "alternatives"),
        ({"noise.density_dbfs_hz": -150, "bits": 8}, "8 bits alone"),
        ({"noise.density_dbfs_hz": 150}, "from -400 to 0"),
        ({"pilot.power": "-3dBFS"}, "raise level_dbfs"),
        ({"pilot.power": -13}, "like '-13dB'"),
        ({"payload.subcarrier_spacing": 30}, "between 95.37 Hz and"),
        ({"mixer.phase_noise": [[1e3, 90], [1e6, 120]]}, "mixer.phase_noise: .*minus sign"),
    ],
)
def test_bad_values_name_their_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        Design(values)


@pytest.mark.filterwarnings("error")
def test_any_value_is_refused_or_gives_finite_samples():
    odd = [0, -1, 1, 3, 0.5, 1e300, 1e-300, np.nan, np.inf, True, "", "x", "5%", "100%", "1ps"]
    odd += ["1MHz", [], [[]], [1, 2], [0, 0], ["1%", "2%"], [[1, 2], [3]], [[0.5, 0], [0, 0.5]]]
    generator, accepted = random.Random(0), 0
    singles = [{key: value} for key in KEYS for value in odd]
    for changes in generator.sample(singles, 750):
        with contextlib.suppress(InputError):
            samples = simulate(Design(TINY | changes)).samples
            assert np.isfinite(samples).all(), changes
            accepted += 1
    assert accepted > 100


def test_designs_are_values():
    design = Design({"pilot": {"power": "1%"}, "bits": 12})
    assert design == Design({"pilot.power": "1%", "bits": 12}) == pickle.loads(pickle.dumps(design))
    assert design.with_values({"pilot.power": None, "bits": None}) == Design()
    assert len({design, Design({"bits": 12, "pilot.power": "1%"})}) == 1


def test_a_change_takes_the_place_of_its_alternative():
    path = ROOT / "captures" / "down-converter.toml"
    design = load_design(path, {"noise.snr_db": 40})
    assert "noise.density_dbfs_hz" not in design.values
    assert design.with_values({"noise.density_dbfs_hz": -156}) == load_design(path)
    point = load_request(path, changes={}, vary={"noise.snr_db": 40}).points[1]
    assert point.design == design


def test_a_design_is_short_to_show():
    design = load_design(ROOT / "captures" / "down-converter.toml")
    assert len(repr(design)) < 80
    lines = dict(design_summary(design))
    assert "mixed down from 3.5 GHz" in lines["Converter"] and "-13.0 dBFS" in lines["Converter"]
    assert lines["Payload"].startswith("256-QAM OFDM from 3.32 GHz to 3.6799 GHz")
    assert lines["Noise"] == "SNR 56.1 dB, -156.0 dBFS/Hz"
    assert "50 fs RMS of aperture jitter" in lines["Clock"]


def test_starter_and_paper_design_are_the_defaults(tmp_path):
    (tmp_path / "starter.toml").write_text(starter_design(), encoding="utf-8")
    short = {"samples": 500}
    expected = simulate(Design(short)).samples
    for path in (tmp_path / "starter.toml", ROOT / "captures" / "paper-array.toml"):
        np.testing.assert_allclose(simulate(load_design(path, short)).samples, expected)


def test_starter_and_manual_name_every_key():
    manual = (ROOT / "docs" / "designs.md").read_text(encoding="utf-8")
    for key in KEYS:
        assert f"`{key}`" in manual
        assert re.search(rf"^(# )?{key.split('.')[-1]} = ", starter_design(), re.MULTILINE), key


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("direct-rf", 3),
        ("interleaved", 3),
        ("demo", 12),
        ("down-converter", 3),
        ("reference-channel", 3),
    ],
)
def test_shipped_designs_simulate_and_sweep(name, points):
    path = ROOT / "captures" / f"{name}.toml"
    assert simulate(load_design(path, {"samples": 1000})).samples.std() > 100
    assert len(load_request(path, changes={}, vary={}).points) == points


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_design_and_table_are_read_as_windows_saves_them(tmp_path, encoding):
    table = "Offset (Hz);Level (dBc/Hz)\r\n1000;-90,5\r\n1000000;-120,5\r\n"
    (tmp_path / "clock.csv").write_bytes(table.encode(encoding))
    text = "[clock]\r\nphase_noise = 'clock.csv'\r\ncarrier_hz = 1e8\r\n"
    (tmp_path / "design.toml").write_bytes(text.encode(encoding))
    values = load_design(tmp_path / "design.toml").values
    assert values["clock.phase_noise"] == [[1e3, -90.5], [1e6, -120.5]]


def test_an_empty_file_is_not_taken_for_the_default_design(tmp_path):
    (tmp_path / "empty.toml").write_text("\n")
    with pytest.raises(InputError, match=r"empty\.toml sets no keys"):
        load_design(tmp_path / "empty.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4", 4),
        ("5%", "5%"),
        ("1%, 2ps,3", ["1%", "2ps", 3]),
        ("[30MHz]", ["30MHz"]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
        ("[1%,2%],[3%,4%]", [["1%", "2%"], ["3%", "4%"]]),
        ("[0.9,0.99],0.5", [[0.9, 0.99], 0.5]),
        ("[[1kHz,-90],[1MHz,-120]]", [["1kHz", -90], ["1MHz", -120]]),
        ("True", True),
        ("default", None),
    ],
)
def test_values_typed_on_the_command_line(text, value):
    assert typed_value(text) == value
