"""What Stable32, TimeLab and counters state about their readings is believed."""

from pathlib import Path

import numpy as np
import pytest

from adcjitter import InputError
from adcjitter.clocks import ensemble_file, fit_file

CASES = Path(__file__).parent / "cases"
NOISE = np.random.default_rng(0).normal(size=200)


@pytest.mark.parametrize(
    ("name", "options", "tau_s", "allan_dev"),
    [
        ("stable32.frd", {}, 10, 9.798e-12),
        ("stable32_gaps.frd", {"interval_s": 10}, 10, 9.773e-12),
        ("stable32_gaps.frd", {"interval_s": 10, "kind": "frequency"}, 10, 9.773e-12),
        ("timelab.tim", {}, 0.1, 9.346e-12),
        ("counter_thousands.csv", {"decimal": "point"}, 10, 1.1157e-11),
        ("counter_dash_unit.csv", {}, 10, 1.1157e-11),
    ],
)
def test_cases_under_their_own_name_and_another(tmp_path, name, options, tau_s, allan_dev):
    (copy := tmp_path / "log.txt").write_bytes((CASES / name).read_bytes())
    for path in [CASES / name, copy][: 1 if options == {"interval_s": 10} else 2]:
        fit = fit_file(path, **options)
        assert fit.tau_s[0] == tau_s
        assert fit.allan_dev[0] == pytest.approx(allan_dev, rel=1e-4, abs=0)
        assert any("as gaps" in each for each in fit.warnings) == ("gaps" in name)


def test_thousands_name_their_option():
    with pytest.raises(InputError, match="give --decimal point"):
        fit_file(CASES / "counter_thousands.csv")


def fitted(path, values, header="", **options):
    np.savetxt(path, values, header=header, comments="")
    return fit_file(path, **options)


def test_zeros_are_gaps_only_where_stable32_would_take_them_so(tmp_path):
    zeros = NOISE * 1e-9
    zeros[[0, 50, 51, -1]] = 0
    gaps = zeros.copy()
    gaps[50:52] = np.nan
    right, plain = (fitted(tmp_path / "a.txt", each, interval_s=1) for each in (gaps, zeros))
    assert not any("gaps" in each for each in plain.warnings)
    found = fitted(tmp_path / "a.phd", zeros, interval_s=1)
    assert found.allan_dev[0] == right.allan_dev[0] != plain.allan_dev[0]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("# Data type: Frequency\n# Sample rate: 0.5 Hz", 1e-11),
        ("# Unit: ppb\n# tau0 = 2 s", 1e-2),
        ("# Unit: Hz\n# Nominal frequency: 10 MHz\n# Sample period: 2", 1e-4),
        ("Type: Frequency\nTau: 2\nScale Factor: 1e-12", 10),
    ],
)
def test_keys_stand_in_for_options(tmp_path, header, scale):
    found = fitted(tmp_path / "a.txt", NOISE * scale, header)
    assert found.tau_s[0] == 2
    right = 1e-11 * np.sqrt(np.mean(np.diff(NOISE) ** 2) / 2)
    assert found.allan_dev[0] == pytest.approx(right, rel=1e-6, abs=0)


def test_contradictions_are_pointed_out(tmp_path):
    header, path = "Type: Frequency\nTau: 2\nPoints: 300", tmp_path / "a.txt"
    text = " ".join(fitted(path, NOISE * 1e-9, header, kind="phase", interval_s=1).warnings)
    assert "as phase" in text and "interval of 2 s" in text and "states 300 readings" in text
    with pytest.raises(InputError, match="a group needs phase"):
        ensemble_file(path)
